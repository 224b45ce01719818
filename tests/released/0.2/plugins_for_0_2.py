"""One plugin of each kind, with what benchkit 0.2 added. Run as a script, it also makes a study of them."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

import benchkit


@dataclass(frozen=True)
class Exponential(benchkit.DataGenerator):
    """Exponential times to an event, censored at 2."""

    name = "exponential"
    sample_size: int = 60
    slopes: tuple[float, ...] = field(default_factory=lambda: (0.8, -0.4))

    def design(self):
        return benchkit.Design(sample_size=self.sample_size, n_predictors=2, horizon=1.0)

    def rows(self, rng, size):
        X = rng.normal(size=(size, 2))
        time = rng.exponential(np.exp(-X @ self.slopes))
        return X, benchkit.Survival(time.clip(max=2), time < 2)

    def draw(self, source):
        return benchkit.Draw(*self.rows(source.rng, self.sample_size))

    def draw_validation(self, source, size):
        return benchkit.Rows(*self.rows(source.rng, size), horizon=1.0)


@dataclass(frozen=True)
class Bagged(benchkit.Method):
    """The mean coefficients of another method, over bootstrap samples."""

    name = "bagged"
    outcome_kinds = ("binary", "survival")
    base: benchkit.Method
    bags: int = 20

    def fit(self, sample):
        draws = sample.rng.integers(len(sample.X), size=(self.bags, len(sample.X)))
        models = [sample.fit(self.base, sample.X[rows], sample.y[rows], groups=rows) for rows in draws]
        return sample.solver.refit_intercept(sample.X, sample.y, np.mean([model.coef for model in models], axis=0))


@dataclass(frozen=True)
class Published(benchkit.Method):
    """Coefficients from a file."""

    name = "published"
    revision = 1
    outcome_kinds = ("binary", "survival")
    file: str = "coefficients.txt"

    def input_files(self):
        return [self.file]

    def fit(self, sample):
        coef = np.array(Path(self.file).read_text().split(), dtype=float)
        return sample.solver.refit_intercept(sample.X, sample.y, coef)


@dataclass(frozen=True)
class MeanRisk(benchkit.Metric):
    """The mean predicted risk, to some power."""

    name = "mean_risk"
    outcome_kinds = ("binary", "survival")
    power: int = 1

    def score(self, evaluation):
        return float(evaluation.points.weight @ evaluation.points.risk**self.power)


@dataclass(frozen=True)
class Covariances(benchkit.Solver):
    """Covariances with the outcome as coefficients."""

    name = "covariances"

    def maximum_likelihood(self, X, y):
        return self.refit_intercept(X, y, 4 * X.T @ (y - y.mean()) / len(y))

    def separation(self, X, y):
        return None

    def refit_intercept(self, X, y, coef):
        return benchkit.LinearModel(intercept=np.log(y.mean() / (1 - y.mean())), coef=coef)


class Risks(benchkit.Figure):
    """Each method's mean risk."""

    name = "risks"

    def table(self, study):
        return study.replicates.groupby("method", as_index=False, observed=True).mean_risk.mean()


class ThirtyEach(benchkit.SizeRule):
    """Thirty rows for each predictor."""

    name = "thirty_each"
    title = "Thirty rows a predictor"

    def criteria(self, generator, source):
        return {"rows": 30 * generator.design().n_predictors}


class Export(benchkit.Command):
    """Save how many rows a study has."""

    name = "export"

    def add_arguments(self, parser):
        parser.add_argument("folder")

    def run(self, arguments):
        benchkit.write_csv(pd.DataFrame({"rows": [len(benchkit.load(arguments.folder).replicates)]}), Path("rows.csv"))
        print(pd.read_csv("rows.csv").rows[0], "rows")
        return 0


@benchkit.hookimpl
def benchkit_generators():
    return [Exponential]


@benchkit.hookimpl
def benchkit_methods():
    return [Bagged, Published]


@benchkit.hookimpl
def benchkit_metrics():
    return [MeanRisk]


@benchkit.hookimpl
def benchkit_solvers():
    return [Covariances]


@benchkit.hookimpl
def benchkit_figures():
    return [Risks]


@benchkit.hookimpl
def benchkit_size_rules():
    return [ThirtyEach]


@benchkit.hookimpl
def benchkit_commands():
    return [Export]


def run(study):
    benchkit.run(
        study=study,
        scenario={"mine": Exponential(sample_size=80)},
        methods=[{"name": Bagged, "base": "ml", "bags": 3}, Published, "ml"],
        metrics=[MeanRisk(power=2), "harrell_c"],
        replicates=3,
        seed=7,
        validation_size=300,
        workers=1,
        mlflow=False,
    )


if __name__ == "__main__":
    run("script")
