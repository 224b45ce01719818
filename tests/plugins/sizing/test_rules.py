"""Riley's formulas against the examples in the tests of R's pmsampsize 1.1.3, and the R² that they are given."""

import math
from dataclasses import replace

import numpy as np
import pytest

import benchkit
from benchkit._runner.streams import Streams
from benchkit_plugins.generators.normal import Normal
from benchkit_plugins.generators.weibull import Weibull
from benchkit_plugins.sizing import riley, validation
from benchkit_plugins.sizing.events_per_variable import TenEventsPerVariable

PAVLOU = Normal(predictors=10, c_statistic=0.85, event_rate=0.2, sample_size=1000, fixed_events=False)


def source():
    return Streams(1, None).source("test")


def test_the_binary_example():
    assert riley.binary(0.288, 24, 0.174) == {"shrinkage": 623, "optimism": 662, "overall risk": 221}


def test_the_time_to_event_example():
    assert riley.time_to_event(0.051, 25, 0.1346) == {"shrinkage": 4286, "optimism": 866}


def test_the_size_for_pavlous_example_is_his_to_within_the_error_of_his_simulated_r2():
    assert max(riley.Riley().criteria(PAVLOU, source()).values()) == pytest.approx(309, abs=3)


def test_sixteen_parameters_of_splines_need_more_rows_than_their_four_columns():
    four = Normal(predictors=4, c_statistic=0.8, event_rate=0.3, sample_size=1000, fixed_events=False)
    rules = riley.Riley(), TenEventsPerVariable()
    assert [max(rule.criteria(four, source()).values()) for rule in rules] == [323, 134]
    assert [max(rule.criteria_for(four, source(), 16).values()) for rule in rules] == [550, 534]


def test_drawn_rows_give_the_size_that_exact_points_do():
    class Inexact(Normal):
        def exact_points(self, source, model):
            return None

    inexact = Inexact(predictors=10, c_statistic=0.85, event_rate=0.2, sample_size=1000)
    assert riley.Riley().criteria(inexact, source()) == pytest.approx(riley.Riley().criteria(PAVLOU, source()), abs=3)


def test_the_r2_of_a_time_to_event_is_that_of_a_cox_regression_on_a_large_sample():
    from statsmodels.duration.hazard_regression import PHReg

    generator = Weibull(predictors=(0.8, 0.5), event_rate=0.4, censoring=0.2, sample_size=4000)
    draws = [generator.draw(Streams(seed, None).source("sample")) for seed in range(3)]
    models = [PHReg(draw.y.time, draw.X, draw.y.event) for draw in draws]
    gain = np.mean([model.loglike(np.array([0.8, 0.5])) - model.loglike(np.zeros(2)) for model in models]) / 4000
    expected = riley.time_to_event(1 - math.exp(-2 * gain), 2, generator.design().events / 4000)
    assert riley.Riley().criteria(generator, source())["shrinkage"] == pytest.approx(expected["shrinkage"], rel=0.1)


def test_the_formulas_do_not_apply_without_a_known_truth_or_without_any_signal():
    class Unknown(benchkit.DataGenerator):
        def design(self):
            return benchkit.Design(sample_size=10, n_predictors=2)

        def draw(self, source):
            raise NotImplementedError

    assert riley.Riley().criteria(Unknown(), source()) == TenEventsPerVariable().criteria(Unknown(), source()) == {}
    assert riley.Riley().criteria(Normal(predictors=(0.0, 0.0)), source()) == {}


@pytest.mark.parametrize("rate", [0.2, 0.8])
def test_ten_events_per_variable_counts_the_rarer_outcome(rate):
    assert TenEventsPerVariable().criteria(replace(PAVLOU, event_rate=rate), source()) == {"events": 500}


def test_the_validation_formulas_are_those_of_pmvalsampsize():
    """905 and 4,252 are in its tests. It gives 4,563 for the slope from a million log odds drawn from N(-5, 2.5²)."""
    assert validation.for_oe_ratio(0.018, 1.0) == 905
    assert validation.for_c_statistic(0.8, 0.018, 0.1) == 4252
    nodes, weight = np.polynomial.hermite_e.hermegauss(60)
    risk = benchkit.expit(-5 + 2.5 * nodes).clip(max=1 - 1e-15)
    assert validation.for_slope(risk, weight / weight.sum(), 0.2) == pytest.approx(4563, rel=0.005)
