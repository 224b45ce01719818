"""A continuous outcome."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import benchkit
from benchkit_plugins.outcomes.measured_points import Floats, NormalOutcomes, of_rows


@dataclass(frozen=True, eq=False)
class MeasuredRows(benchkit.Rows):
    """Rows whose outcomes are known to be normal, with the means in `true_risk`."""

    residual_sd: float = 1.0

    def expected(self) -> benchkit.Rows:
        assert self.true_risk is not None
        return replace(self, y=NormalOutcomes(self.true_risk, self.residual_sd))


@dataclass(frozen=True)
class Continuous(benchkit.Outcome):
    """A measurement, such as a blood pressure. Models give its mean.

    The regression methods fit a linear model. −ℓ is half its sum of squared errors, and χ² is n log(total / residual
    sum of squares). As in glmnet, the ridge term of `ridge` and `elastic_net` is divided by the outcome's standard
    deviation.
    """

    name = "continuous"
    revision = 1
    title = "a continuous outcome"
    values = "finite numbers"
    link = "identity"
    main_metrics = ("calibration_slope", "mean_error", "mse", "r2")

    def invalid(self, y: Any) -> NDArray[np.bool_]:
        if not isinstance(y, np.ndarray):
            raise benchkit.FitError("y must hold one number for each row")
        return ~np.isfinite(y)

    def solver(self, solver: benchkit.Solver, horizon: float | None) -> benchkit.Solver:
        if (least_squares := solver.for_link("identity")) is None:
            raise benchkit.InputError(f"The solver {solver.name!r} does not fit {self.title}. Use another solver.")
        return least_squares

    def points(self, model: Any, rows: benchkit.Rows) -> benchkit.Points:
        return of_rows(self.predict(model, rows.X), rows)

    def expected(self, rows: benchkit.Rows) -> benchkit.Rows:
        return rows.expected() if isinstance(rows, MeasuredRows) else rows

    def checked_horizon(self, y: Any, horizon: Any) -> None:
        super().checked_horizon(y, horizon)
        if y.min() == y.max():
            raise benchkit.InputError(f"y does not vary: every outcome is {y[0]:g}.")
        with np.errstate(over="ignore"):
            if not 0 < y.var() < math.inf:
                raise benchkit.InputError("y is too large or too small to be squared. Give it in other units.")

    def example(self, X: Floats, score: Floats, rng: np.random.Generator) -> benchkit.Rows:
        return MeasuredRows(X, score + rng.standard_normal(len(X)), score)
