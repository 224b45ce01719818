"""Searches and runs to a precision do not take the absence of empty models for precision.

The slopes are made up, in the likeness of the lasso's with four weak predictors, so that the true RMSD is known.
"""

import numpy as np
import pyarrow as pa
import pytest
from scipy.optimize import brentq

import benchkit
from benchkit._search.development import Development
from benchkit._search.errors import error_of
from benchkit._search.goals import Goal
from benchkit._search.precision import next_length
from benchkit._search.search import Search
from benchkit._search.settings import Precision
from benchkit._search.strategy import Limits
from benchkit._search.wording import findings
from benchkit_plugins.metrics.calibration_slope import CalibrationSlope

RMSD = next(measure for measure in CalibrationSlope().measures() if measure.name == "log_slope_rmsd")
DEVELOPMENT = Development(benchkit.Design(sample_size=1000, n_predictors=4, events=300), parameters=4)
LIMITS = Limits(20, 100_000, 0.05, 60_000)


def lasso(size):
    """The chance of an empty model."""
    return np.exp(-size / 45)


def never(size):
    return 0.0


def slopes(empty, size, replicates, rng):
    return np.where(rng.random(replicates) < empty(size), 1000, rng.lognormal(0, (11 / size) ** 0.5, replicates))


def true_rmsd(empty, size):
    return np.sqrt(empty(size) * np.log(1000) ** 2 + (1 - empty(size)) * 11 / size)


def search(draw, target, measure=RMSD, at_least=False):
    goal, drawn = Goal("metric", measure, target, at_least), {}
    searching = Search("method", [goal], LIMITS, DEVELOPMENT.first_round(LIMITS))
    while searching.wanted:
        rows = {}
        for size, replicates in searching.wanted.items():
            drawn[size] = np.append(drawn.get(size, []), draw(size, replicates - len(drawn.get(size, []))))
            rows[size, "method"] = pa.table(
                {
                    "status": pa.repeat("ok", replicates),
                    measure.column: drawn[size],
                    "metric_errors": pa.nulls(replicates),
                }
            )
        searching.advance(rows)
    return findings(searching, DEVELOPMENT) | {"tried": searching.tried}


def searches(empty, target, seeds):
    rngs = map(np.random.default_rng, range(seeds))
    return [search(lambda size, replicates, rng=rng: slopes(empty, size, replicates, rng), target) for rng in rngs]


def run(empty, size, mcse, seed):
    stream, drawn = slopes(empty, size, 20_000, np.random.default_rng(seed)), 100
    while longer := next_length(error_of(RMSD, [stream[:drawn]]).safe, drawn, Precision("", mcse, False, 20_000)):
        drawn = longer
    return stream[:drawn]


def test_searches_that_say_found_cover_the_true_size():
    truth = brentq(lambda size: true_rmsd(lasso, size) - 0.7, 100, 1000)
    found = [answer for answer in searches(lasso, 0.7, 20) if answer["status"] == "found"]
    assert len(found) >= 15
    assert np.mean([answer["low"] <= truth <= answer["high"] for answer in found]) >= 0.85
    assert "empty models in" in found[0]["notes"][0]


def test_a_method_that_has_no_empty_models_even_in_small_samples_is_found_at_an_ordinary_cost():
    for answer in searches(never, 0.15, 3):
        assert (answer["status"], answer["notes"]) == ("found", [])
        assert answer["size"] == pytest.approx(11 / 0.15**2, rel=0.1)
        assert sum(answer["tried"].values()) < 10_000


def test_empty_models_that_no_size_ends_keep_a_goal_from_being_found():
    assert true_rmsd(lambda _: 0.005, 100_000) > 0.3
    assert all(answer["status"] != "found" for answer in searches(lambda _: 0.005, 0.3, 2))


def test_runs_that_reach_a_precision_cover_the_true_value():
    estimates = [RMSD.estimate(run(lasso, 230, 0.05, seed)) for seed in range(60)]
    assert np.mean([abs(value - true_rmsd(lasso, 230)) <= 1.96 * error for value, error in estimates]) >= 0.85


def test_a_run_whose_slopes_stay_far_from_empty_ends_with_a_thousand_or_two():
    assert 1000 <= len(run(never, 2000, 0.005, seed=1)) <= 2500


def test_a_share_that_was_not_declared_is_not_taken_for_certain_where_every_replicate_is_a_hit():
    mean, rng = benchkit.Measure.mean("hits", "hit"), np.random.default_rng(1)
    answer = search(lambda size, replicates: rng.random(replicates) > 10 / size, 0.99, mean, at_least=True)
    assert answer["size"] == pytest.approx(1000, rel=0.15)
    assert all(point.mcse > 0 for point in answer["curves"][0].points)
    assert error_of(mean, [np.ones(100)]).safe > 0.01
    assert error_of(benchkit.Measure.share("hits", "hit"), [np.ones(100)]).safe > 0.005
