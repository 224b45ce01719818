"""The verdicts keep their error rate, and still notice a real difference."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchkit_plugins.paper import published, verdicts


def test_the_shipped_tables_are_whole():
    assert published.results().shape == (60 * 9, 5)
    assert set(published.results().index) == {(s, m) for s in published.design().index for m in published.METHODS}
    assert published.design()["separated_per_1000"].sum() == 124 + 37 + 8 + 6 + 2 + 1 + 1


def share_outside(level, replicates, shift, trials):
    rng, outside = np.random.default_rng(1), 0
    for _ in range(trials):
        low, high = verdicts.quantile_range(np.sort(rng.lognormal(size=replicates)), level, 1000)
        outside += not low <= np.quantile(rng.lognormal(shift, size=1000), level) <= high
    return outside / trials


@pytest.mark.parametrize("level", [0.05, 0.5, 0.95])
@pytest.mark.parametrize("replicates", [30, 1000])
def test_a_quantile_of_the_same_distribution_seldom_differs(level, replicates):
    assert share_outside(level, replicates, shift=0, trials=1500) < 0.004


def test_a_median_a_third_of_a_standard_deviation_away_differs():
    assert share_outside(0.5, 1000, shift=1 / 3, trials=200) > 0.95


def test_the_range_counts_the_error_of_both_studies():
    assert verdicts.error_range(1.0, 0.01, 1000, 1000) == pytest.approx((1 - 0.0467, 1 + 0.0467), abs=1e-4)


@settings(derandomize=True, max_examples=60)
@given(st.floats(-1, 1), st.floats(0, 0.5), st.integers(20, 5000))
def test_a_correlations_range_holds_it(value, error, replicates):
    low, high = verdicts.error_range(value, error, replicates, 1000, correlation=True)
    assert low - 1e-9 <= value <= high + 1e-9


def test_a_cell_printed_as_above_10_agrees_with_any_range_that_passes_10():
    assert verdicts.judge(">10", 4, 1000) == "agrees"
    assert verdicts.judge(">10", 4, 9) == "differs"


def test_the_allowance_for_scaling_is_named_and_only_for_studies_that_scale_back():
    assert verdicts.judge("-0.91", -0.90, -0.88, unscaled=True) == "agrees but for scaling"
    assert verdicts.judge("-0.91", -0.90, -0.88) == "differs"
    assert verdicts.judge("-0.95", -0.90, -0.88, unscaled=True) == "differs"
