"""Randomness is addressed, and stays the same in every release."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import benchkit
from benchkit._frozen.stream_keys import stream_key
from benchkit._runner.streams import Streams


@dataclass(frozen=True)
class Before(benchkit.DataGenerator):
    name = "any"
    size: float = 10
    design = draw = None


@dataclass(frozen=True)
class After(Before):
    novelty: float = 0.5


def test_a_new_option_with_a_default_keeps_the_old_streams():
    assert stream_key(Before(size=4)) == stream_key(After(size=4.0)) != stream_key(After(size=4, novelty=0.6))


def test_the_streams_are_those_of_the_first_release():
    streams = Streams(1, None, stream_key(Before(size=4)))
    sample = streams.sample(np.zeros((12, 1)), np.zeros(12), "some_method", 7)
    assert streams.source("sample", 7).rng.integers(10**9) == 962179502
    assert sample.rng.integers(10**9) == 730712091
    assert sample.folds.tolist() == [0, 4, 0, 1, 6, 3, 1, 9, 2, 7, 5, 8]


@given(st.integers(2, 200), st.integers(2, 200), st.integers(0, 10**6))
@settings(derandomize=True, deadline=None)
def test_folds_are_of_near_equal_size_and_the_same_for_every_method(n_rows, n_folds, replicate):
    data = np.zeros((n_rows, 1)), np.zeros(n_rows)
    first, second = (Streams(1, None).sample(*data, method, replicate) for method in "ab")
    if n_folds > n_rows:
        with pytest.raises(benchkit.FitError, match="cannot be split"):
            first.split(n_folds)
    else:
        assert np.ptp(np.bincount(first.split(n_folds), minlength=n_folds)) <= 1
        assert (first.split(n_folds) == second.split(n_folds)).all()
    assert first.rng.random() != second.rng.random()
