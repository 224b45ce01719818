"""A binary outcome."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import benchkit
from benchkit_plugins.outcomes.risks import WRONG_TYPE, Floats, FromLogOdds, FromRisks, RiskOfAnEvent


@dataclass(frozen=True)
class Binary(RiskOfAnEvent):
    """An event that a patient has (1) or does not have (0). Models give its risk.

    The regression methods fit a logistic model, and ℓ is its log-likelihood.
    """

    name = "binary"
    revision = 1
    title = "a binary outcome"
    values = "0 and 1"
    link = "logit"

    def invalid(self, y: Any) -> NDArray[np.bool_]:
        if not isinstance(y, np.ndarray):
            raise benchkit.FitError(WRONG_TYPE)
        return np.asarray((y != 0) & (y != 1))

    def solver(self, solver: benchkit.Solver, horizon: float | None) -> benchkit.Solver:
        return solver.for_link("logit") or solver

    def points(self, model: Any, rows: benchkit.Rows) -> benchkit.Points:
        log_odds = self._linear_predictor(model, rows.X)
        if log_odds is None:
            risk = self._risks(model, rows.X)
            return FromRisks.of(risk=risk, event=rows.y, weight=rows.shares, true_risk=rows.true_risk)
        return FromLogOdds.of(linear_predictor=log_odds, event=rows.y, weight=rows.shares, true_risk=rows.true_risk)

    def expected(self, rows: benchkit.Rows) -> benchkit.Rows:
        return rows if rows.true_risk is None else replace(rows, y=rows.true_risk)

    def events(self, y: Any) -> Floats:
        return np.asarray(y)

    def columns(self, y: Any) -> Mapping[str, NDArray[Any]]:
        return {"y": y.astype(int)}

    def checked_horizon(self, y: Any, horizon: Any) -> None:
        super().checked_horizon(y, horizon)
        if y.min() == y.max():
            raise benchkit.InputError(
                f"y has only one class: every outcome is {y[0]:g}. It needs both events and non-events."
            )

    def example(self, X: Floats, score: Floats, rng: np.random.Generator) -> benchkit.Rows:
        risk = benchkit.expit(score)
        return benchkit.Rows(X, (rng.random(len(X)) < risk).astype(float), risk)

    def separated_example(self, score: Floats) -> Floats:
        return (score > 0).astype(float)
