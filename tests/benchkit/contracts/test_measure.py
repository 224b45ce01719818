import pickle
import tracemalloc
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from benchkit import Measure

MEAN, MEDIAN = Measure.mean("mean", "x"), Measure.quantile("median", "x", 0.5)
VALUES, NOISE = np.random.default_rng(0).standard_normal((2, 500))


def test_a_mean_has_the_textbook_error_and_a_difference_that_of_a_paired_t_test():
    assert MEAN.estimate(VALUES) == pytest.approx((VALUES.mean(), stats.sem(VALUES)))
    difference, error = MEAN.difference([VALUES + 0.1 * NOISE], [VALUES])
    assert difference / error == pytest.approx(stats.ttest_rel(VALUES + 0.1 * NOISE, VALUES).statistic)


def test_the_bootstrap_agrees_with_the_closed_form_and_keeps_the_pairs():
    resampled = Measure("mean", "x", partial(np.mean, axis=-1))
    assert resampled.estimate(VALUES) == pytest.approx(MEAN.estimate(VALUES), rel=0.15)
    pair = [VALUES + 0.1 * NOISE], [VALUES]
    assert resampled.difference(*pair) == pytest.approx(MEAN.difference(*pair), rel=0.15)
    assert MEDIAN.difference([VALUES + 1], [VALUES]) == pytest.approx((1, 0), abs=1e-12)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.integers(-20, 20), min_size=1, max_size=30), st.floats(0, 1))
def test_quantiles_are_numpys(values, probability):
    value, _ = Measure.quantile("q", "x", probability).estimate(np.array(values))
    assert value == pytest.approx(np.quantile(values, probability), abs=1e-9)


def test_an_error_depends_only_on_the_values():
    assert MEDIAN.estimate(VALUES) == pickle.loads(pickle.dumps(MEDIAN)).estimate(VALUES[::-1])


def test_a_statistic_that_works_in_place_leaves_the_column_alone():
    column = VALUES.copy()
    Measure("median", "x", partial(np.median, axis=-1, overwrite_input=True)).estimate(column)
    assert (column == VALUES).all()


def test_a_statistic_that_ignores_the_axis_is_refused_and_not_given_an_error_of_zero():
    with pytest.raises(ValueError, match="last axis"):
        Measure("median", "x", np.median).estimate(VALUES)


def test_the_bootstrap_holds_a_few_columns_in_memory_and_not_all_resamples():
    values = np.random.default_rng(0).standard_normal(100_000)
    tracemalloc.start()
    _, error = MEDIAN.estimate(values)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15 * values.nbytes
    assert error == pytest.approx(np.sqrt(np.pi / 2 / len(values)), rel=0.2)
