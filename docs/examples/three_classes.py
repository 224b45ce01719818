"""An outcome with three classes, as a plugin: the kind of outcome, and a generator, a method and a metric for it.

Run as a script, it repeats the simulation of Pate and others on the sample size for a multinomial model.
"""

import sys
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax
from sklearn.linear_model import LogisticRegression

import benchkit

CLASSES = (1, 2, 3)


@dataclass(frozen=True)
class ThreeClasses(benchkit.Outcome):
    """One of three classes, in no order. A model gives each patient the risk of each."""

    name = "three_classes"
    title, values, predicted = "three classes", "1, 2 and 3", "risk"  # words for messages
    predicts_with = "predict_proba"  # so a fitted classifier of scikit-learn is a model
    shape, bounds = (3,), (0, 1)  # of one patient's prediction

    def invalid(self, y):
        return ~np.isin(y, CLASSES)

    def expected(self, rows):
        """A simulation knows the true risks, and scoring against them removes the noise of drawn classes."""
        return rows if rows.true_risk is None else replace(rows, y=rows.true_risk)

    def points(self, model, rows):
        """`observed` has a column for each class: 1 for the patient's own, or after `expected` its true risk."""
        observed = rows.y if rows.y.ndim == 2 else np.equal.outer(rows.y, CLASSES)
        return benchkit.Points.of(predicted=self.predict(model, rows.X), observed=observed, weight=rows.shares)

    def example(self, X, score, rng):
        return draw_classes(X, np.column_stack([score / 2, score]), rng)


def with_class_1(log_odds):
    """Log odds are against class 1, in a column each for classes 2 and 3. This adds its own, which are 0."""
    return np.column_stack([np.zeros(len(log_odds)), log_odds])


def draw_classes(X, log_odds, rng):
    """The rows of X, each with a class that is drawn from its true risks."""
    risks = softmax(with_class_1(log_odds), axis=1)
    classes = 1 + rng.multinomial(1, risks).argmax(axis=1)
    return benchkit.Rows(X, classes, true_risk=risks)


@dataclass(frozen=True)
class MultinomialPopulation(benchkit.DataGenerator):
    """Independent standard normal predictors, and classes that follow a multinomial logistic model."""

    name = "multinomial_population"
    sample_size: int = 250
    intercepts: tuple[float, float] = (0.0, 0.0)
    """Of classes 2 and 3."""
    coef_2: tuple[float, ...] = (0.5, -0.25, -0.125, 0.25, 0.375)
    coef_3: tuple[float, ...] = (0.375, -0.5, -0.25, -0.375, 0.125)

    def design(self):
        if len(self.coef_2) != len(self.coef_3):
            raise benchkit.InputError("coef_2 and coef_3 must each have one number for each predictor.")
        return benchkit.Design(sample_size=self.sample_size, n_predictors=len(self.coef_2), outcome=ThreeClasses())

    def draw(self, source):
        rows = self.draw_validation(source, self.sample_size)
        return benchkit.Draw(rows.X, rows.y)

    def draw_validation(self, source, size):
        X = source.rng.standard_normal((size, len(self.coef_2)))
        log_odds = self.intercepts + X @ np.column_stack([self.coef_2, self.coef_3])
        return draw_classes(X, log_odds, source.rng)


@dataclass(frozen=True)
class MultinomialML(benchkit.Method):
    """Multinomial logistic regression by maximum likelihood."""

    name = "multinomial_ml"
    outcome_kinds = ("three_classes",)

    def fit(self, sample):
        if len(np.unique(sample.y)) < len(CLASSES):
            raise benchkit.FitError("a class has no patient")
        # C is the inverse of a ridge penalty, and one so large leaves none.
        return LogisticRegression(C=1e12, tol=1e-8, max_iter=1000).fit(sample.X, sample.y)


@dataclass(frozen=True)
class ClassSlopes(benchkit.Metric):
    """The calibration slopes of classes 2 and 3.

    They are b₂ and b₃ in the multinomial model log(P(k) / P(1)) = aₖ + bₖ × the predicted log odds of k against 1.
    """

    name = "class_slopes"
    outcome_kinds = ("three_classes",)

    def columns(self):
        return ["slope_2", "slope_3"]

    def score(self, evaluation):
        points = evaluation.points
        log_risks = np.log(points.predicted.clip(min=1e-8))  # a forest can predict a risk of 0
        log_odds = log_risks[:, 1:] - log_risks[:, :1]
        if np.ptp(log_odds, axis=0).min() < 1e-8:
            return None  # the same log odds for everyone have no slope

        def loss_and_gradient(parameters):
            intercepts, slopes = parameters[:2], parameters[2:]
            log_fitted = log_softmax(with_class_1(intercepts + slopes * log_odds), axis=1)
            loss = -points.weight @ (points.observed * log_fitted).sum(axis=1)
            excess = (np.exp(log_fitted) - points.observed)[:, 1:]
            return loss, np.concatenate([points.weight @ excess, points.weight @ (excess * log_odds)])

        fit = minimize(loss_and_gradient, x0=[0, 0, 1, 1], jac=True, tol=1e-6)
        if not fit.success:
            raise benchkit.FitError(f"the recalibration did not converge: {fit.message}")
        return {"slope_2": fit.x[2], "slope_3": fit.x[3]}

    def measures(self):
        return [
            benchkit.Measure.quantile("slope_2_median", "slope_2", 0.5, best=1.0, headline=1),
            benchkit.Measure.quantile("slope_3_median", "slope_3", 0.5, best=1.0, headline=2),
        ]


# The hooks let the command line find these by name, as in `benchkit check three_classes.py`.


@benchkit.hookimpl
def benchkit_outcomes():
    return [ThreeClasses]


@benchkit.hookimpl
def benchkit_generators():
    return [MultinomialPopulation]


@benchkit.hookimpl
def benchkit_methods():
    return [MultinomialML]


@benchkit.hookimpl
def benchkit_metrics():
    return [ClassSlopes]


if __name__ == "__main__":
    scenarios = {
        f"{balance}_{size}": MultinomialPopulation(size, intercepts)
        for balance, intercepts in {"balanced": (0.0, 0.0), "unbalanced": (-0.53, -2.4)}.items()
        for size in (250, 500, 1000)
    }
    benchkit.run(
        study="three_classes",
        scenario=scenarios,
        methods=[MultinomialML],
        metrics=[ClassSlopes],
        replicates=int(sys.argv[1]) if len(sys.argv) > 1 else 1000,
        validation_size=2000,
    )
