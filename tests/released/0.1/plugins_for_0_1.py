"""One plugin of each kind, as benchkit 0.1 took them. Run as a script, it also makes a study of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import benchkit


def expit(values):
    return 1 / (1 + np.exp(-values))


@dataclass(frozen=True)
class Shifted(benchkit.DataGenerator):
    """Two normal predictors around a shared centre."""

    name = "shifted"
    sample_size: int = 60
    slopes: tuple[float, ...] = (1.0, -0.5)

    def design(self):
        return benchkit.Design(sample_size=self.sample_size, n_predictors=2, predictor_names=("age", "dose"))

    def draw(self, source):
        rows = self.draw_validation(source, self.sample_size)
        return benchkit.Draw(rows.X, rows.y, None, None)

    def draw_validation(self, source, size):
        X = source.rng.normal(size=(size, 2)) + source.shared("centre", lambda rng: rng.uniform(-0.2, 0.2, 2))
        risk = expit(X @ self.slopes)
        return benchkit.Rows(X, (source.rng.random(size) < risk).astype(float), risk)

    def truth(self, source):
        return benchkit.Truth(intercept=0.0, coef=np.array(self.slopes))


@dataclass(frozen=True)
class Shrunk(benchkit.Method):
    """Maximum likelihood slopes times a factor."""

    name = "shrunk"
    factor: float = 0.9

    def __post_init__(self):
        if self.factor <= 0:
            raise benchkit.InputError("factor must be positive")

    def check(self, design):
        if design.sample_size < 5:
            raise benchkit.InputError("too few rows")

    def fit(self, sample):
        coef = self.factor * sample.solver.maximum_likelihood(sample.X, sample.y).coef
        intercept = sample.solver.refit_intercept(sample.X, sample.y, coef).intercept
        streams = {"random": sample.rng.random(), "fold": sample.folds[0], "split": sample.split(3)[0]}
        return benchkit.LinearModel(intercept=intercept, coef=coef, chosen=streams)


@dataclass(frozen=True)
class TwoRisks:
    low: float
    high: float

    def predict_risk(self, X):
        return np.where(X[:, 0] > 0, self.high, self.low)


@dataclass(frozen=True)
class Stump(benchkit.Method):
    """Splits the first predictor at 0."""

    name = "stump"

    def fit(self, sample):
        sides = sample.y[sample.X[:, 0] <= 0], sample.y[sample.X[:, 0] > 0]
        return TwoRisks(*((side.sum() + 0.5) / (len(side) + 1) for side in sides))


@dataclass(frozen=True)
class Treated(benchkit.Metric):
    """The share of patients above a threshold, and the share who have the event."""

    name = "treated"
    threshold: float = 0.5

    def columns(self):
        return ("treated", "prevalence")

    def score(self, evaluation):
        points = evaluation.points
        above = points.above(self.threshold)
        return {"treated": float(points.weight @ above), "prevalence": float(points.weight @ points.event)}

    def measures(self):
        return [
            benchkit.Measure.mean("treated_mean", "treated", title="Share treated", best="low", headline=1),
            benchkit.Measure.quantile("treated_median", "treated", 0.5),
            benchkit.Measure("prevalence_sd", "prevalence", lambda values: np.std(values, axis=-1)),
        ]


@dataclass(frozen=True)
class OneStep(benchkit.Solver):
    """One Newton step from zero."""

    name = "one_step"

    def maximum_likelihood(self, X, y):
        return self.refit_intercept(X, y, 4 * np.linalg.lstsq(X - X.mean(axis=0), y - y.mean())[0])

    def separation(self, X, y):
        return None

    def refit_intercept(self, X, y, coef):
        return benchkit.LinearModel(intercept=4 * (y.mean() - 0.5) - X.mean(axis=0) @ coef, coef=coef)


class Treatment(benchkit.Figure):
    """Who is treated.

    The share of patients above the threshold, in each replicate.
    """

    name = "treatment"
    per = "scenario"

    def draw(self, canvas):
        (scenario,) = canvas.scenarios
        (axes,) = canvas.panels([canvas.heading(scenario)], x_label="Replicate", y_label="Share")
        rows = canvas.study.rows(scenario)
        for method in canvas.methods:
            axes.plot(rows[rows.method == method].treated.to_numpy(), **canvas.style(method))

    def table(self, study):
        return pd.DataFrame({"rows": [len(study.replicates)]})


class Count(benchkit.Command):
    """Count a study's rows."""

    name = "count"

    def add_arguments(self, parser):
        parser.add_argument("folder")

    def run(self, arguments):
        print(len(benchkit.load(arguments.folder).replicates), "rows")
        return 0


@benchkit.hookimpl
def benchkit_generators():
    return [Shifted]


@benchkit.hookimpl
def benchkit_methods():
    return [Shrunk, Stump]


@benchkit.hookimpl
def benchkit_metrics():
    return [Treated]


@benchkit.hookimpl
def benchkit_solvers():
    return [OneStep]


@benchkit.hookimpl
def benchkit_figures():
    return [Treatment]


@benchkit.hookimpl
def benchkit_commands():
    return [Count]


def run(study, generator=Shifted):
    benchkit.run(
        study=study,
        scenario={"mine": generator(sample_size=80)},
        methods=[Shrunk(factor=0.7), Stump, "ml"],
        metrics=[Treated(threshold=0.4), "c_statistic"],
        replicates=3,
        seed=7,
        validation_size=300,
        workers=1,
        mlflow=False,
    )


if __name__ == "__main__":
    # 0.1 took a generator with an option from a module, and not from the script itself.
    import plugins_for_0_1

    run("script", plugins_for_0_1.Shifted)
