"""The laws ask nothing that only a risk has, so a plugin's kind of outcome needs no test of its own."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import benchkit
from benchkit._registry.discovery import Entry

from . import scenarios
from .cases import Case
from .laws import LAWS, approaches_the_truth, stays_near_its_base
from .methods import Variant, registry


@dataclass(frozen=True)
class Measurement(benchkit.Outcome):
    name = "measurement"
    link = "identity"

    def invalid(self, y):
        return ~np.isfinite(y)

    def points(self, model, rows):
        return benchkit.Points.of(predicted=self.predict(model, rows.X), observed=rows.y, weight=rows.shares)

    def example(self, X, score, rng):
        return benchkit.Rows(X, score + rng.standard_normal(len(X)), score)


@dataclass(frozen=True)
class Measurements(benchkit.DataGenerator):
    name = "measurements"
    r2: float
    sample_size: int

    def design(self):
        return benchkit.Design(sample_size=self.sample_size, n_predictors=5, outcome=Measurement())

    def draw(self, source):
        rows = self.draw_validation(source, self.sample_size)
        return benchkit.Draw(rows.X, rows.y)

    def draw_validation(self, source, size):
        X = source.rng.standard_normal((size, 5))
        return Measurement().example(X, 120 + X.sum(axis=1) * np.sqrt(self.r2 / (1 - self.r2) / 5), source.rng)


@dataclass(frozen=True)
class LeastSquares(benchkit.Method):
    name = "least_squares"
    outcome_kinds = ("measurement",)

    def fit(self, sample):
        sample.split(5)  # so that law 4 has folds to judge
        coef = np.linalg.lstsq(np.column_stack([np.ones(len(sample.y)), sample.X]), sample.y, rcond=None)[0]
        return benchkit.LinearModel(coef[0], coef[1:], link="identity")


@dataclass(frozen=True)
class Scaled(benchkit.Method):
    name = "scaled"
    base: benchkit.Method
    factor: float = 1.0

    @property
    def outcome_kinds(self):
        return self.base.outcome_kinds

    def fit(self, sample):
        model = sample.fit(self.base)
        return replace(model, coef=self.factor * model.coef)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    scenarios.outcome_kinds(scenarios.generators()[0])  # This is kept for other tests, so ask before registering.
    for kind, cls in ("generator", Measurements), ("method", LeastSquares), ("method", Scaled):
        monkeypatch.setitem(registry()._entries[kind], cls.name, Entry(cls.name, cls, "test"))


def scaled_by(factor):
    wrapper = Variant("scaled", (("factor", factor),))
    return Case(scenarios.Generator("measurements"), "measurement", False, None, wrapper, Variant("least_squares"))


def test_a_sound_method_obeys_every_law():
    case = scaled_by(1.0)
    assert case.refusal() is None
    assert [breach for law in LAWS for breach in law(case)] == []


@pytest.mark.parametrize("law", [approaches_the_truth, stays_near_its_base])
def test_a_wrong_method_breaks_a_law(law):
    assert list(law(scaled_by(3.0)))
