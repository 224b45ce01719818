"""The polynomial exp and log beside the C library's."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchkit_plugins import vector_math

quick = settings(derandomize=True, deadline=None, max_examples=300)


@quick
@given(st.floats(-708, 708))
def test_exp_is_good_to_the_last_places(x):
    assert vector_math.exp(x) == pytest.approx(math.exp(x), rel=1e-15, abs=0)


@quick
@given(st.floats(2.3e-308, allow_infinity=False) | st.floats(0.5, 2))
def test_log_is_good_to_the_last_places(x):
    assert vector_math.log(x) == pytest.approx(math.log(x), rel=1e-15, abs=0)


@quick
@given(st.floats(-1, 1e300, exclude_min=True) | st.floats(-1e-9, 1e-9))
def test_log1p_is_good_to_the_last_places(x):
    assert vector_math.log1p(x) == pytest.approx(math.log1p(x), rel=1e-15, abs=0)


def test_exp_is_never_zero_or_infinite_and_keeps_nan():
    assert 0 < vector_math.exp(-math.inf) < vector_math.exp(math.inf) < math.inf
    assert math.isnan(vector_math.exp(math.nan))
