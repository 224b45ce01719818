"""A user's plugin file with two further kinds of outcome, written on the public API alone."""

from dataclasses import dataclass

import numpy as np

import benchkit

COEF = np.array([1.0, -0.5])


@dataclass(frozen=True)
class Measurement(benchkit.Outcome):
    """A number. Models give its mean."""

    name = "measurement"
    title, values, link = "a measurement", "finite numbers", "identity"

    def invalid(self, y):
        return ~np.isfinite(y)

    def points(self, model, rows):
        return benchkit.Points.of(predicted=self.predict(model, rows.X), observed=rows.y, weight=rows.shares)

    def example(self, X, score, rng):
        return benchkit.Rows(X, score + rng.standard_normal(len(X)))


@dataclass(frozen=True)
class Grade(benchkit.Outcome):
    """One of three grades. Models give the risk of each."""

    name = "grade"
    title, values, predicted = "three grades", "0, 1 and 2", "risk"
    shape, bounds = (3,), (0, 1)

    def invalid(self, y):
        return ~np.isin(y, (0, 1, 2))

    def points(self, model, rows):
        observed = np.eye(3)[rows.y.astype(int)]
        return benchkit.Points.of(predicted=self.predict(model, rows.X), observed=observed, weight=rows.shares)

    def example(self, X, score, rng):
        at_most = benchkit.expit(np.array([-0.7, 0.7]) - score[:, None])
        grade = (rng.random((len(X), 1)) > at_most).sum(axis=1)
        return benchkit.Rows(X, grade, np.diff(at_most, prepend=0, append=1))


@dataclass(frozen=True)
class Measured(benchkit.DataGenerator):
    """Two normal predictors, and an outcome that follows them."""

    name = "measured"
    sample_size: int = 30
    graded: bool = False

    def design(self):
        kind = Grade() if self.graded else Measurement()
        return benchkit.Design(sample_size=self.sample_size, n_predictors=2, outcome=kind)

    def draw(self, source):
        rows = self.draw_validation(source, self.sample_size)
        return benchkit.Draw(rows.X, rows.y)

    def draw_validation(self, source, size):
        X = source.rng.standard_normal((size, 2))
        return self.design().kind.example(X, X @ COEF, source.rng)


@dataclass(frozen=True)
class LeastSquares(benchkit.Method):
    """Ordinary least squares."""

    name = "least_squares"
    outcome_kinds = ("measurement",)

    def fit(self, sample):
        intercept, *coef = np.linalg.lstsq(np.column_stack([np.ones(len(sample.y)), sample.X]), sample.y)[0]
        return benchkit.LinearModel(intercept, coef, link="identity")


@dataclass(frozen=True, eq=False)
class ByFirstSign:
    risks: np.ndarray

    def predict(self, X):
        return self.risks[(X[:, 0] > 0).astype(int)]


@dataclass(frozen=True)
class Shares(benchkit.Method):
    """The share of each grade, on either side of the first predictor's 0."""

    name = "shares"
    outcome_kinds = ("grade",)

    def fit(self, sample):
        counts = np.ones((2, 3))
        np.add.at(counts, ((sample.X[:, 0] > 0).astype(int), sample.y.astype(int)), 1)
        return ByFirstSign(counts / counts.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class SquaredError(benchkit.Metric):
    """The mean squared error, summed over the grades if there are any."""

    name = "squared_error"
    outcome_kinds = ("measurement", "grade")

    def score(self, evaluation):
        points = evaluation.points
        return float(np.sum(points.weight @ (points.observed - points.predicted) ** 2))

    def measures(self):
        return [benchkit.Measure.mean("squared_error_mean", "squared_error", best="low")]


@dataclass(frozen=True)
class MeanError(benchkit.Metric):
    """The mean of the outcome less its prediction."""

    name = "mean_error"
    outcome_kinds = ("measurement",)

    def score(self, evaluation):
        points = evaluation.points
        return float(points.weight @ (points.observed - points.predicted))


@benchkit.hookimpl
def benchkit_outcomes():
    return [Measurement, Grade]


@benchkit.hookimpl
def benchkit_generators():
    return [Measured]


@benchkit.hookimpl
def benchkit_methods():
    return [LeastSquares, Shares]


@benchkit.hookimpl
def benchkit_metrics():
    return [SquaredError, MeanError]
