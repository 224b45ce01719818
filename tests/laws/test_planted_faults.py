"""The laws can fail: each finds a wrapper that was written to break it."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import benchkit
from benchkit._registry.discovery import Entry

from . import laws
from .cases import Case
from .evidence import above_chance, above_limit
from .methods import Variant, registry
from .scenarios import Generator

pytestmark = pytest.mark.filterwarnings("ignore")


def shrinks_by_a_quarter(sample, base):
    return sample.solver.refit_intercept(sample.X, sample.y, 0.75 * sample.fit(base).coef)


def sometimes_explodes(sample, base):
    model = sample.fit(base)
    return replace(model, coef=model.coef * (50 if sample.rng.random() < 0.5 else 1))


def mostly_fails(sample, base):
    if sample.rng.random() < 0.9:
        raise benchkit.FitError("separated")
    return sample.fit(base)


def drops_a_row(sample, base):
    return sample.fit(base, sample.X[1:], sample.y[1:])


def copies_rows_apart(sample, base):
    rows = sample.rng.integers(len(sample.y), size=len(sample.y))
    return sample.fit(base, sample.X[rows], sample.y[rows])


def lets_the_outcome_into_the_columns(sample, base):
    return sample.fit(base, sample.X + 0.25 * sample.y[:, None])


def ignores_the_first_column(sample, base):
    return sample.fit(base, sample.X * (np.arange(sample.X.shape[1]) > 0))


def ignores_narrow_columns(sample, base):
    return sample.fit(base, sample.X * (sample.X.std(axis=0) > 0.1))


@pytest.mark.parametrize(
    ("fault", "law", "words"),
    [
        (shrinks_by_a_quarter, laws.approaches_the_truth, "its error is"),
        (sometimes_explodes, laws.stays_near_its_base, "times its base's error"),
        (mostly_fails, laws.stays_near_its_base, "loses the fit"),
        (drops_a_row, laws.equals_its_base_when_idle, "away from its base"),
        (copies_rows_apart, laws.is_at_chance_on_noise, "the nearest row"),
        (lets_the_outcome_into_the_columns, laws.is_at_chance_on_noise, "the linear trend"),
        (ignores_the_first_column, laws.ignores_order_and_units, "Reversing"),
        (ignores_narrow_columns, laws.ignores_order_and_units, "units"),
    ],
)
def test_a_law_finds_its_fault(fault, law, words, monkeypatch):
    @dataclass(frozen=True)
    class Faulty(benchkit.Method):
        name = fault.__name__
        base: benchkit.Method

        def fit(self, sample):
            return fault(sample, self.base)

    monkeypatch.setitem(registry()._entries["method"], Faulty.name, Entry(Faulty.name, Faulty, "test"))
    case = Case(Generator("normal"), "binary", False, None, Variant(Faulty.name), Variant("ridge"))
    assert words in " ".join(law(case))


@pytest.mark.parametrize(("mean", "fewest", "most"), [(0.0, 0, 0), (0.2, 85, 100)])
def test_of_100_series_those_with_a_fault_fail_and_the_others_pass(mean, fewest, most):
    rng = np.random.default_rng(0)
    by_t = sum(bool(above_limit(lambda _: {"x": rng.normal(mean, 0.1)}, lambda _: 0.1)) for _ in range(100))
    by_wald = sum(bool(above_chance(lambda _: {"x": (rng.normal(mean, 0.1), 0.01)}, 0.2)) for _ in range(100))
    assert fewest <= by_t <= most
    assert fewest <= by_wald <= most
