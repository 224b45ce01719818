"""A kind of outcome and its plugins, with what benchkit 0.3 added. Run as a script, it also makes a study of them."""

from dataclasses import dataclass, replace

import numpy as np

import benchkit


@dataclass(frozen=True)
class Counts(benchkit.Outcome):
    """How often something happens. A model gives each patient the mean."""

    name = "counts"
    title, values, predicted = "a count", "whole numbers from 0", "mean"
    predicts_with = "predict"
    bounds = (0, np.inf)

    def invalid(self, y):
        return ~((y >= 0) & (y == np.round(y)))

    def expected(self, rows):
        return rows if rows.true_risk is None else replace(rows, y=rows.true_risk)

    def points(self, model, rows):
        return benchkit.Points.of(predicted=self.predict(model, rows.X), observed=rows.y, weight=rows.shares)

    def example(self, X, score, rng):
        mean = 4 * benchkit.expit(score)
        return benchkit.Rows(X, rng.poisson(mean).astype(float), true_risk=mean)


@dataclass(frozen=True)
class Visits(benchkit.DataGenerator):
    """Poisson counts, whose mean depends on two normal predictors."""

    name = "visits"
    sample_size: int = 40

    def design(self):
        return benchkit.Design(sample_size=self.sample_size, n_predictors=2, outcome=Counts())

    def draw(self, source):
        rows = self.draw_validation(source, self.sample_size)
        return benchkit.Draw(rows.X, rows.y)

    def draw_validation(self, source, size):
        X = source.rng.normal(size=(size, 2))
        return Counts().example(X, X @ [0.8, -0.4], source.rng)


@dataclass(frozen=True)
class Squares:
    of_roots: benchkit.LinearModel

    def predict(self, X):
        return self.of_roots.predict(X) ** 2


@dataclass(frozen=True)
class Rooted(benchkit.Method):
    """Another method, fitted to the square roots of the counts."""

    name = "rooted"
    outcome_kinds = ("counts",)
    base: benchkit.Method

    def inner_design(self, design):
        return replace(design, outcome=benchkit.find_outcome("continuous"))

    def fit(self, sample):
        return Squares(sample.fit(self.base, y=np.sqrt(sample.y), outcome=benchkit.find_outcome("continuous")))


@dataclass(frozen=True)
class Miss(benchkit.Metric):
    """The mean distance between a count and its prediction, to some power."""

    name = "miss"
    outcome_kinds = ("counts",)
    power: int = 1

    def score(self, evaluation):
        points = evaluation.points
        return float(points.weight @ np.abs(points.observed - points.predicted) ** self.power)

    def measures(self):
        wild = benchkit.RareValues(value=100, name="wild model", near=10)
        return [
            benchkit.Measure.mean("miss_mean", "miss", title="Mean miss", best="low", headline=1, rare=wild),
            benchkit.Measure.share("miss_small", "miss", lambda miss: miss < 0.2, best="high"),
        ]


@dataclass(frozen=True)
class OtherHalf(benchkit.Metric):
    """The miss in one half of the sample, of a model that is fitted to the other."""

    name = "other_half"
    outcome_kinds = ("counts",)

    def score(self, evaluation):
        if (replicate := evaluation.replicate) is None:
            return None
        order = replicate.source(self.name).rng.permutation(replicate.design.sample_size)
        model = replicate.refit(order[::2], self.name)
        return replicate.evaluation_on(model, replicate.rows(order[1::2])).scores(Miss())["miss"]


@benchkit.hookimpl
def benchkit_outcomes():
    return [Counts]


@benchkit.hookimpl
def benchkit_generators():
    return [Visits]


@benchkit.hookimpl
def benchkit_methods():
    return [Rooted]


@benchkit.hookimpl
def benchkit_metrics():
    return [Miss, OtherHalf]


def run(study, **settings):
    return benchkit.run(
        study=study,
        scenario={"mine": Visits(sample_size=60)},
        methods=[{"name": Rooted, "base": "ml"}, {"name": Rooted, "label": "shrunk", "base": "ridge"}],
        metrics=[benchkit.with_options(Miss(), {"power": 2}), OtherHalf],
        replicates=3,
        seed=7,
        validation_size=300,
        workers=1,
        mlflow=False,
        **settings,
    )


if __name__ == "__main__":
    run("script")
