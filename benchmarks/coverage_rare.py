"""How often searches, and runs to a precision, cover a long run's answer where a few empty models decide a measure.

The long runs are an ordinary study, outputs/coverage, which is computed once. The searches and the runs are benchkit's
own code, but draw their replicates from that study's, with replacement. So the long run's answer is exactly theirs.
"""

from collections.abc import Mapping
from contextlib import redirect_stdout
from functools import cache
from io import StringIO
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

import benchkit
from benchkit._config.defaults import packaged
from benchkit._contracts.arrays import Floats
from benchkit._registry.discovery import Registry
from benchkit._search.development import Development, rule_sizes
from benchkit._search.errors import error_of
from benchkit._search.goals import Goal
from benchkit._search.precision import next_length
from benchkit._search.search import Search
from benchkit._search.settings import Precision, read_limits
from benchkit._search.wording import findings
from benchkit._study.overview import Z
from benchmarks.cases import Case, plugin
from benchmarks.measuring import print_table

SEEDS = range(1, 61)
LONG_RUN = 24_000
DESIGN = {"predictors": 4, "c_statistic": 0.7, "event_rate": 0.3}
"""Options of scenario=extended/normal, for the searches."""
REPLICATES_BY_SIZE = {63: 2000, 80: 2000, 100: 2000, 125: 4000, 160: 12_000, 200: LONG_RUN, 250: LONG_RUN}
REPLICATES_BY_SIZE |= {320: LONG_RUN, 400: 12_000, 500: 4000, 630: 2000, 800: 1000, 1000: 1000}
"""Each divides `LONG_RUN`, so that its slopes can be repeated to that length."""
SIZES = sorted(REPLICATES_BY_SIZE)
SCENARIO = "true5_corr0_rate10_epv5"
"""For the runs to a precision, which start with 100 replicates."""

SEARCHES = [
    ("lasso", "log_slope_rmsd", 0.4, 0.05),
    ("lasso", "log_slope_rmsd", 0.8, 0.05),
    ("ridge", "log_slope_rmsd", 0.4, 0.05),
    ("ridge", "log_slope_rmsd", 0.25, 0.05),
    ("ridge", "slope_median", 1.08, 0.05),
    ("ridge", "slope_median", 1.08, 0.15),
]
"""A method, a measure, the most that it may be, and the search's tolerance."""
RUNS = [
    ("lasso", "log_slope_rmsd", 0.1),
    ("lasso", "log_slope_rmsd", 0.05),
    ("ridge", "log_slope_rmsd", 0.1),
    ("ridge", "log_slope_rmsd", 0.05),
    ("ridge", "slope_median", 0.01),
]
"""A method, a measure, and the Monte Carlo error to reach."""
_MIXTURES = 20


@cache
def long_run(size: int | None) -> Mapping[str, Floats]:
    """Each method's slopes at a size of `DESIGN`, or in `SCENARIO`. A sample with no fit has NaN."""
    scenario: Any = SCENARIO if size is None else {"name": "extended/normal", **DESIGN, "sample_size": size}
    with redirect_stdout(StringIO()):
        study = benchkit.run(
            study="coverage",
            scenario=scenario,
            methods=["ridge", "lasso"],
            metrics=["calibration_slope"],
            replicates=LONG_RUN // 2 if size is None else REPLICATES_BY_SIZE[size],
            seed=0,
            workers=1,
            mlflow=False,
        )
    labels = study.scenarios.drop(index=SCENARIO, errors="ignore").sample_size
    rows = study.rows(SCENARIO if size is None else labels.index[labels == size][0])
    return {str(method): np.resize(slopes, LONG_RUN) for method, slopes in rows.groupby("method").calibration_slope}


def draw(method: str, measure: benchkit.Measure, size: int, replicates: int, rng: np.random.Generator) -> Floats:
    """Between two stored sizes, each replicate is from one or the other."""
    rows = rng.integers(LONG_RUN, size=replicates)
    if size in SIZES:
        return long_run(size)[method][rows]
    below, above = next(pair for pair in pairwise(SIZES) if size < pair[1])
    is_above = rng.random(replicates) < _share_from_above(method, measure, size, below, above)
    return np.where(is_above, long_run(above)[method][rows], long_run(below)[method][rows])


@cache
def _share_from_above(method: str, measure: benchkit.Measure, size: int, below: int, above: int) -> float:
    """The share of replicates to take from the size above, so that the measure is a power of the size in between.

    Shares in proportion to the distance would not do. They make the chance of an empty model fall along a straight
    line, where it really falls about exponentially.
    """
    lower, upper = (_known(long_run(end)[method]) for end in (below, above))
    copies = np.arange(_MIXTURES + 1)
    values = np.array([measure.statistic(np.concatenate([lower] * (_MIXTURES - n) + [upper] * n)) for n in copies])
    wanted = values[0] * (values[-1] / values[0]) ** (np.log(size / below) / np.log(above / below))
    order = np.argsort(values)
    return float(np.interp(wanted, values[order], copies[order] / _MIXTURES))


def size_from_long_runs(method: str, measure: benchkit.Measure, target: float) -> float:
    """Where the measure comes down to the target for the last time, as a power of the size between two stored ones."""
    values = {size: measure.statistic(_known(long_run(size)[method])) for size in SIZES}
    below, above = [pair for pair in pairwise(SIZES) if values[pair[0]] > target][-1]
    return float(below * (above / below) ** (np.log(target / values[below]) / np.log(values[above] / values[below])))


def search(method: str, measure: benchkit.Measure, target: float, tolerance: float, seed: int) -> dict[str, Any]:
    goal = Goal("calibration_slope", measure, target, at_least=False)
    keys = {"smallest": SIZES[0], "largest": SIZES[-1], "tolerance": tolerance}
    limits = read_limits({**packaged(), "search": keys}, (), [goal])
    searching = Search(method, [goal], limits, _development().first_round(limits))
    rng, drawn = np.random.default_rng(seed), dict[int, Floats]()

    def rows(size: int, replicates: int) -> pa.Table:
        earlier = drawn.get(size, np.empty(0))
        slopes = drawn[size] = np.append(earlier, draw(method, measure, size, replicates - len(earlier), rng))
        status = pa.array(["ok", "failed"]).take(np.isnan(slopes).astype(int))
        return pa.table({"status": status, "calibration_slope": slopes, "metric_errors": pa.nulls(replicates)})

    while searching.wanted:
        searching.advance({(size, method): rows(size, replicates) for size, replicates in searching.wanted.items()})
    return findings(searching, _development()) | {"replicates": sum(searching.tried.values())}


def run_to_a_precision(slopes: Floats, measure: benchkit.Measure, mcse: float, seed: int) -> Floats | None:
    """The replicates that the run ends with, or None if it does not claim to have reached the precision."""
    precision = Precision(measure.name, mcse, False, packaged()["precision"]["max_replicates"])
    stream, drawn = np.random.default_rng(seed).choice(slopes, precision.max_replicates), 100
    while longer := next_length(error := error_of(measure, [_known(stream[:drawn])]).safe, drawn, precision):
        drawn = longer
    return stream[:drawn] if error <= mcse else None


def report() -> None:
    measures = {measure.name: measure for measure in plugin("metric", "calibration_slope").measures()}
    print_table(
        ["Search", "Size from the long runs", "found", "Of those, cover it", "Replicates: median (most)"],
        [_searches(method, measures[name], target, tolerance) for method, name, target, tolerance in SEARCHES],
    )
    print_table(
        ["Run to a precision", "Long run", "Reach it", "Of those, cover it", "Replicates: median (most)"],
        [_runs(method, measures[name], mcse) for method, name, mcse in RUNS],
    )


def _searches(method: str, measure: benchkit.Measure, target: float, tolerance: float) -> list[object]:
    size = size_from_long_runs(method, measure, target)
    answers = [search(method, measure, target, tolerance, seed) for seed in SEEDS]
    found = [answer for answer in answers if answer["status"] == "found"]
    covered = sum(answer["low"] <= round(size) <= answer["high"] for answer in found)
    cost = _cost([answer["replicates"] for answer in answers])
    return [
        f"{method}, {measure.name} at most {target:g}, to ±{tolerance:.0%}",
        f"{size:.0f}",
        f"{len(found)} of {len(SEEDS)}",
        covered,
        cost,
    ]


def _runs(method: str, measure: benchkit.Measure, mcse: float) -> list[object]:
    """The interval is that of the run's table: the value, and 1.96 of its errors to either side."""
    slopes = long_run(None)[method]
    truth = measure.statistic(_known(slopes))
    runs = [run for seed in SEEDS if (run := run_to_a_precision(slopes, measure, mcse, seed)) is not None]
    covered = sum(abs(value - truth) <= Z * error for value, error in (measure.estimate(_known(run)) for run in runs))
    cost = _cost([len(run) for run in runs])
    return [f"{method}, {measure.name} to {mcse:g}", f"{truth:.3f}", f"{len(runs)} of {len(SEEDS)}", covered, cost]


@cache
def _development() -> Development:
    case = Case("extended/normal", options=DESIGN | {"sample_size": SIZES[-1]})
    design = case.generator.design()
    rules = rule_sizes(case.generator, case.streams(), Registry.discover(), print, design.n_predictors)
    return Development(design, design.n_predictors, rules)


def _known(slopes: Floats) -> Floats:
    return slopes[~np.isnan(slopes)]


def _cost(replicates: list[int]) -> str:
    return f"{np.median(replicates):,.0f} ({max(replicates):,})"
