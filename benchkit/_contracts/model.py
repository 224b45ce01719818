"""Fitted models."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeGuard, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from benchkit._contracts.arrays import Floats, frozen
from benchkit._counts import count
from benchkit._errors import InputError

Link = Literal["logit", "cloglog", "identity"]


@runtime_checkable
class Model(Protocol):
    """Anything that predicts risks. A `chosen` mapping of names to numbers, if it has one, is stored.

    For another kind of outcome, a model has the method that `Outcome.predicts_with` names instead.
    """

    def predict_risk(self, X: Any, /) -> Floats:
        """The probability of the event for each row of `X`."""
        ...


@dataclass(frozen=True, eq=False)
class LinearModel:
    """A logistic, Cox or linear regression model, with coefficients on the predictors' own scale.

    `chosen` holds what the method picked, such as `{"lambda": 0.02}`. `predictors` is set when the model
    was fitted to a DataFrame, and a DataFrame's columns are then matched by name.
    """

    intercept: float
    coef: Floats
    chosen: Mapping[str, float] = field(default_factory=dict)
    predictors: tuple[Any, ...] | None = None
    link: Link = "logit"
    """With "cloglog" it is a Cox model, whose linear predictor is the log cumulative hazard at the horizon.

    With "identity" it predicts a mean, and has no risks.
    """
    fill_missing: Callable[[Floats], Floats] | None = None
    """For a method that takes missing values: a function that returns the rows of X with each NaN filled in."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "coef", frozen(self.coef))
        object.__setattr__(self, "intercept", float(self.intercept))

    @staticmethod
    def describes(model: object) -> TypeGuard["LinearModel"]:
        """Whether `model` is a `LinearModel` that predicts by its coefficients, which a subclass may not do."""
        cls = type(model)
        if cls is LinearModel:
            return True
        if not isinstance(model, LinearModel):
            return False
        predicts_with = "predict" if model.link == "identity" else "predict_risk"
        return all(getattr(cls, name) is getattr(LinearModel, name) for name in ("linear_predictor", predicts_with))

    def linear_predictor(self, X: ArrayLike) -> Floats:
        """For each row of `X`, the log odds, a Cox model's log cumulative hazard, or the mean."""
        rows = np.asarray(in_fitted_order(X, self.predictors), dtype=np.float64)
        if rows.ndim != 2 or rows.shape[1] != len(self.coef):
            needed = count(len(self.coef), "predictor")
            raise InputError(f"X has shape {rows.shape}, but the model needs rows of {needed}.")
        if self.fill_missing is not None and np.isnan(rows).any():
            rows = self.fill_missing(rows)
        scores = rows @ self.coef
        scores += self.intercept
        return scores

    def predict(self, X: ArrayLike) -> Floats:
        """The expected outcome for each row of `X`: its mean with the identity link, and otherwise its risk."""
        return self.linear_predictor(X) if self.link == "identity" else self.predict_risk(X)

    def predict_risk(self, X: ArrayLike) -> Floats:
        """The probability of the event for each row of `X`."""
        from scipy.special import expit

        if self.link == "identity":
            raise InputError("This model predicts a mean, and has no risks. Call predict(X).")
        if self.link == "cloglog":
            return risk_of(self.linear_predictor(X))
        return np.asarray(expit(self.linear_predictor(X)))


def risk_of(log_hazard: Floats) -> Floats:
    """The risk that goes with a log cumulative hazard."""
    return np.asarray(-np.expm1(-np.exp(np.minimum(log_hazard, 700.0))))


def in_fitted_order(X: Any, predictors: tuple[Any, ...] | None) -> Any:
    """A DataFrame's columns in the order of the fit; anything else as it is."""
    if predictors is None or not hasattr(X, "columns"):
        return X
    absent = [name for name in predictors if name not in X.columns]
    if absent:
        raise InputError(f"X lacks the column {absent[0]!r}, which the model was fitted with.")
    return X[list(predictors)]
