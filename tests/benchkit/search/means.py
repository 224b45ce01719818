"""A user's plugins for estimating a normal mean, where every sample size is known from theory."""

from dataclasses import dataclass

import numpy as np

import benchkit


@dataclass(frozen=True)
class Noise(benchkit.DataGenerator):
    name = "noise"
    patients: int = 50

    def design(self):
        if self.patients > 5000:
            raise benchkit.InputError("There are only 5,000.")
        return benchkit.Design(sample_size=self.patients, n_predictors=1, events=self.patients / 4)

    def draw(self, source):
        return benchkit.Draw(source.rng.normal(size=(self.patients, 1)), np.zeros(self.patients))

    def exact_points(self, source, model):
        return benchkit.Points([0.0], [0.5], [0.5], [1.0])


@dataclass(frozen=True)
class Average(benchkit.Method):
    name = "average"
    times: float = 1.0
    bias: float = 0.0
    bias_from: int = 0
    fails_below: int = 0
    failures: float = 0.0

    def fit(self, sample):
        if len(sample.y) < self.fails_below or (self.failures and sample.rng.random() < self.failures):
            raise benchkit.FitError("on purpose")
        return benchkit.LinearModel(self.times * sample.X.mean() + self.bias * (len(sample.y) >= self.bias_from), [0.0])


def _is_near(errors):
    return (errors <= 0.1).astype(float)


@dataclass(frozen=True)
class Error(benchkit.Metric):
    name = "error"

    def score(self, evaluation):
        return abs(evaluation.model.intercept)

    def measures(self):
        return [
            benchkit.Measure.mean("error_mean", "error", title="Mean error", best="low"),
            benchkit.Measure.mean("error_0.5_mean", "error", best="low"),
            benchkit.Measure.share("near", "error", _is_near, best="high", goal=0.8),
            benchkit.Measure("near_undeclared", "error", lambda it: _is_near(it).mean(axis=-1), best="high"),
        ]


@benchkit.hookimpl
def benchkit_generators():
    return [Noise]


@benchkit.hookimpl
def benchkit_methods():
    return [Average]


@benchkit.hookimpl
def benchkit_metrics():
    return [Error]
