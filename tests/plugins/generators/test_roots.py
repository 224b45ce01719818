"""Roots are SciPy's to the last bit, since a true model's coefficients come from them."""

import math
import sys

import numpy as np
import pytest
from scipy.optimize import brentq

from benchkit_plugins.generators import roots


def test_roots_are_those_of_brentq_and_need_no_import_of_its_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.optimize", None)
    for slope, target in np.random.default_rng(1).uniform(0.1, 0.9, (50, 2)):

        def excess(x, slope=slope, target=target):
            return math.tanh(slope * x**3) - target

        assert roots.root(excess, 0, 25) == brentq(excess, 0, 25, xtol=1e-13)


def test_without_the_private_routine_the_public_one_finds_the_root(monkeypatch):
    monkeypatch.setattr(roots, "_compiled_brent", None)
    assert roots.root(math.cos, 0, 3) == pytest.approx(math.pi / 2, abs=1e-12)


@pytest.mark.parametrize("function", [math.exp, lambda x: x - 1 if x in (0, 3) else math.nan])
def test_no_root_is_an_error(function):
    with pytest.raises(ValueError, match=r"different signs|NaN"):
        roots.root(function, 0, 3)
