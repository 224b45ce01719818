"""Plugins for testing the harness. They need no compiled code, and some misbehave on purpose."""

import ctypes
import os
import signal
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import benchkit

SLOPES = np.array([1.0, -0.5])


def expit(values):
    return 1 / (1 + np.exp(-values))


def rows(rng, size):
    X = rng.normal(size=(size, 2))
    risk = expit(X @ SLOPES)
    return benchkit.Rows(X, (rng.random(size) < risk).astype(float), risk)


def misbehave(how, target):
    if how == "raise":
        raise ZeroDivisionError("on purpose")
    if how == "exit":
        raise SystemExit(3)
    if how == "hang":
        time.sleep(1000)
    if how == "kill":
        os.kill(os.getpid(), signal.SIGKILL)
    if how == "write":
        target[0] = 99.0
    if how == "write_in_c":
        ctypes.memset(target.ctypes.data, 0, 8)
    if how == "warn":
        warnings.warn("mind the gap", stacklevel=1)
        warnings.warn("mind the gap", stacklevel=1)
    if how == "flagged" and Path(os.environ["TOY_FLAG"]).exists():
        raise benchkit.FitError("the flag is up")


@dataclass(frozen=True)
class Plain(benchkit.Solver):
    """Fits nothing, and so compiles nothing."""

    name = "plain"


Plain.__abstractmethods__ = frozenset()


@dataclass(frozen=True)
class Toy(benchkit.DataGenerator):
    """Two normal predictors."""

    name = "toy"
    sample_size: int = 40
    exclude_above: float = 99.0

    def design(self):
        return benchkit.Design(sample_size=self.sample_size, n_predictors=2, events=self.sample_size / 2)

    def draw(self, source):
        if log := os.environ.get("TOY_DRAWS"):
            with Path(log).open("a") as file:
                file.write(".")
        drawn = rows(source.rng, self.sample_size)
        return benchkit.Draw(drawn.X, drawn.y, "too far out" if drawn.X[0, 1] > self.exclude_above else None)

    def draw_validation(self, source, size):
        return rows(source.rng, size)

    def truth(self, source):
        return benchkit.Truth(intercept=0.0, coef=SLOPES)


@dataclass(frozen=True)
class Moments(benchkit.Method):
    """Covariances as coefficients."""

    name = "moments"
    scale: float = 4.0
    pause: float = 0.0

    def fit(self, sample):
        time.sleep(self.pause)
        coef = self.scale * sample.X.T @ (sample.y - sample.y.mean()) / len(sample.y)
        return benchkit.LinearModel(intercept=0.0, coef=coef, chosen={"first": sample.X[0, 0]})


@dataclass(frozen=True)
class Noisy(benchkit.Method):
    """Uses its random stream and the folds."""

    name = "noisy"

    def fit(self, sample):
        return benchkit.LinearModel(intercept=sample.folds[0] / 10, coef=SLOPES + sample.rng.normal(size=2) / 4)


@dataclass(frozen=True)
class Naughty(benchkit.Method):
    """Misbehaves on samples whose first value is above `above`."""

    name = "naughty"
    how: str = "raise"
    above: float = 0.5

    def fit(self, sample):
        if sample.X[0, 0] > self.above:
            misbehave(self.how, sample.X)
            if self.how == "nan":
                return benchkit.LinearModel(intercept=0.0, coef=[np.nan, 1.0])
            if self.how == "nan_risks":
                return NoIdea()
            if self.how == "no_model":
                return SLOPES
        return benchkit.LinearModel(intercept=0.0, coef=SLOPES)


class NoIdea:
    def predict_risk(self, X):
        return np.full(len(X), np.nan)


@dataclass(frozen=True)
class Squared(benchkit.Metric):
    """Mean squared error of the risks."""

    name = "squared"
    times: float = 1.0

    def score(self, evaluation):
        points = evaluation.points
        return self.times * float(points.weight @ (points.risk - points.event) ** 2)

    def measures(self):
        return [
            benchkit.Measure.mean("squared_mean", "squared", best="low", headline=1, goal=0.01),
            benchkit.Measure("squared_gap", "squared", lambda a, b: (a - b).mean(axis=-1), paired_with="moments"),
        ]


@dataclass(frozen=True)
class Touchy(benchkit.Metric):
    """The intercept. Misbehaves where that is above 0.65."""

    name = "touchy"
    how: str = ""

    def score(self, evaluation):
        if evaluation.model.intercept > 0.65:
            misbehave(self.how, evaluation.points.risk)
            if self.how in ("nan", "none"):
                return np.nan if self.how == "nan" else None
        return evaluation.model.intercept


@benchkit.hookimpl
def benchkit_solvers():
    return [Plain]


@benchkit.hookimpl
def benchkit_generators():
    return [Toy]


@benchkit.hookimpl
def benchkit_methods():
    return [Moments, Noisy, Naughty]


@benchkit.hookimpl
def benchkit_metrics():
    return [Squared, Touchy]
