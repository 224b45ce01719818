"""Penalties, and what a solver returns for one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from benchkit._contracts.arrays import Floats, as_numbers, frozen
from benchkit._contracts.model import LinearModel, Link
from benchkit._counts import count
from benchkit._errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class Penalty:
    """The objective −ℓ/n + λ Σ (l1 |β| + l2 β²/2) + βᵀ quadratic β/2. The intercept is never penalised.

    `l1`, `l2` and `sign` are one number for all predictors, or one for each. For least squares, −ℓ is half the sum of
    squared errors, and as in glmnet an `l2` that is `per_row` is divided by the outcomes' standard deviation.
    """

    l1: ArrayLike = 0.0
    """An infinite weight leaves the predictor out."""
    l2: ArrayLike = 0.0
    quadratic: ArrayLike | None = None
    """A symmetric positive semi-definite p by p matrix. λ does not multiply it."""
    sign: ArrayLike = 0.0
    """1 keeps a coefficient at or above 0, -1 at or below, and 0 leaves it free."""
    taper: tuple[float, float] | None = None
    """(a, b) makes the L1 term concave: its slope, λ l1, falls linearly to 0 as |β| goes from a to b times λ l1."""
    standardize: bool = True
    """Whether β is per standard deviation (divisor n) of the rows being fitted, or on the predictors' own scale."""
    per_row: bool = True
    """Whether the objective starts with −ℓ/n or with −ℓ."""
    rescale: bool = False
    """Take a tapered slope at v |β|, with v the column's information per row, as ncvreg does.

    The fit is then a fixed point of cycling over the columns. Its path ends where the deviance falls below 1% of the
    empty model's, or where the cycles do not settle. It goes with `l1` and `taper` alone.
    """

    def __post_init__(self) -> None:
        for name in ("l1", "l2", "sign"):
            values = _numbers(name, getattr(self, name))
            if values.ndim > 1:
                raise InputError(f"A penalty's {name} must be one number, or one for each predictor.")
            object.__setattr__(self, name, values)
        l1, l2, sign = (np.ravel(values).tolist() for values in (self.l1, self.l2, self.sign))
        if not (all(weight >= 0 for weight in l1) and all(0 <= weight < np.inf for weight in l2)):
            raise InputError("A penalty's l1 and l2 must be 0 or more and not NaN, and l2 must be finite.")
        if not {-1, 0, 1}.issuperset(sign):
            raise InputError("A penalty's sign must be -1, 0 or 1.")
        if self.taper is not None and not (len(self.taper) == 2 and 0 <= self.taper[0] < self.taper[1] < np.inf):
            raise InputError(f"A penalty's taper must be two finite numbers with 0 <= a < b, not {self.taper}.")
        if self.rescale:
            if self.taper is None or self.taper[1] - self.taper[0] <= 1:
                raise InputError("A penalty's rescale needs a taper (a, b) in which b is above a + 1.")
            if any(l2) or any(sign) or self.quadratic is not None or not (self.standardize and self.per_row):
                raise InputError("A penalty's rescale goes with l1 and taper alone.")
        if self.quadratic is not None:
            object.__setattr__(self, "quadratic", _semi_definite(_numbers("quadratic", self.quadratic)))

    def by_predictor(self, n_predictors: int) -> Floats:
        """`l1`, `l2` and `sign` as three rows with a column for each predictor. For solvers."""
        rows = np.empty((3, n_predictors))
        for row, name in enumerate(("l1", "l2", "sign")):
            values = getattr(self, name)
            if values.ndim and len(values) != n_predictors:
                given, needed = count(len(values), "value"), count(n_predictors, "predictor")
                raise InputError(f"The penalty's {name} has {given} for {needed}.")
            rows[row] = values
        if self.quadratic is not None and np.shape(self.quadratic)[0] != n_predictors:
            raise InputError(f"The penalty's quadratic must be {n_predictors} by {n_predictors}, like the predictors.")
        return rows


@dataclass(frozen=True, eq=False, kw_only=True)
class PenaltyPath:
    """The fit at each λ, from the largest to the smallest."""

    lambdas: Floats
    intercepts: Floats
    coefs: Floats
    """A row for each λ, on the predictors' own scale."""
    log_likelihood: Floats
    """Of each fit, without the penalty."""
    degrees_of_freedom: Floats
    """trace(I (I + P)⁻¹) − 1 over the terms in the model: I is the information, P the two quadratic penalties."""
    link: Link = "logit"
    """The link of its models."""

    def model(self, index: int | np.integer) -> LinearModel:
        """The fit at `lambdas[index]`, with that λ as its choice."""
        chosen = {"lambda": float(self.lambdas[index])}
        return LinearModel(self.intercepts[index], self.coefs[index], chosen, link=self.link)


@dataclass(frozen=True, eq=False, kw_only=True)
class CrossValidation:
    """The held-out deviance at each λ, from the largest to the smallest, and the model that it picks."""

    lambdas: Floats
    deviance: Floats
    """The mean over all rows, with risks clipped to [1e-5, 1 − 1e-5]. For least squares, the mean squared error over
    the outcomes' variance."""
    model: LinearModel
    """The fit to all rows at the λ of lowest deviance, the largest on a tie. `chosen["lambda"]` holds that λ."""


def _numbers(name: str, values: ArrayLike) -> Floats:
    return frozen(as_numbers(values, f"A penalty's {name} must hold numbers"))


def _semi_definite(matrix: Floats) -> Floats:
    if matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] and np.isfinite(matrix).all():
        rounding = 1e-10 * np.abs(matrix).max(initial=0)
        if (np.abs(matrix - matrix.T) <= rounding).all() and (np.linalg.eigvalsh(matrix) >= -rounding).all():
            return matrix
    raise InputError("A penalty's quadratic must be a finite, symmetric, positive semi-definite matrix.")
