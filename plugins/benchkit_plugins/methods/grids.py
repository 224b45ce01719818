"""What the methods that search a grid of λ share."""

import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np

import benchkit
from benchkit_plugins.solvers.contract.conventions import Floats, grid

# A model whose coefficients are a twentieth of what its own sample asks for counts as empty.
_ALL_BUT_EMPTY = 20.0


@dataclass(frozen=True, kw_only=True)
class TunedOnAGrid(benchkit.Method):
    """A penalty whose λ is the best of a grid."""

    lambdas: tuple[float, ...] | float | Literal["auto"] | None = None
    """The values of λ to try, or auto for a grid that starts where this sample's model is empty.

    The default is the paper's grid: 0 and 250 values from 0.0001 to 64. For a continuous outcome it is auto.
    """

    def __post_init__(self) -> None:
        if not (self.lambdas is None or (isinstance(self.lambdas, str) and self.lambdas == "auto")):
            object.__setattr__(self, "lambdas", tuple(grid(self.lambdas).tolist()))

    def grid(self, sample: benchkit.Sample, penalty: benchkit.Penalty) -> Floats:
        """The values of λ, largest first."""
        if self.lambdas == "auto" or (self.lambdas is None and _is_least_squares(sample)):
            return _following_the_data(sample, penalty)
        return grid(self.lambdas)

    def warn_if_cut_short(self, sample: benchkit.Sample, model: benchkit.LinearModel, lambdas: Floats) -> None:
        """Warn if the search ended at the top of the grid, with something left to shrink."""
        if len(lambdas) == 1 or model.chosen["lambda"] < lambdas[0] or not model.coef.any():
            return
        residuals, curvature = _empty_fit(sample)
        scores = sample.X @ model.coef
        scores -= scores.mean()
        if scores @ residuals < _ALL_BUT_EMPTY * curvature * (scores @ scores):
            warnings.warn(
                f"{self.name} chose the largest λ of its grid, {lambdas[0]:g}, and a larger one may be better. "
                "Give it the option lambdas=auto, for a grid that follows the data.",
                stacklevel=2,
            )


def _following_the_data(sample: benchkit.Sample, penalty: benchkit.Penalty) -> Floats:
    """0 and 250 values: from where the model is empty, or shrunk a hundredfold, to where it is hardly shrunk."""
    X = sample.X
    l1, l2, _ = penalty.by_predictor(X.shape[1])
    usable = (np.ptp(X, axis=0) > 0) & (l1 < np.inf)
    residuals, curvature = _empty_fit(sample)
    spread = X.std(axis=0)[usable]
    unit = 1.0 if penalty.standardize else spread
    l1, l2 = l1[usable] / unit, l2[usable] / unit**2
    if _is_least_squares(sample) and penalty.per_row:
        l2 = l2 / (residuals.std() or 1.0)
    pull = np.abs(residuals @ (X - X.mean(axis=0))[:, usable]) / spread / len(X)
    if not pull.any():
        return grid(None)
    with np.errstate(divide="ignore", invalid="ignore"):
        # No direction has more information than all the predictors together.
        top = np.fmin(pull / l1 * (1 + 1e-9), 100 * curvature * len(pull) / l2).max()
        bottom = min(1e-4 * top, (1e-3 * curvature / l2).min())
    return np.append(np.geomspace(top, bottom, 250), 0.0) * (1 if penalty.per_row else len(X))


def _is_least_squares(sample: benchkit.Sample) -> bool:
    return sample.kind.link == "identity"


def _empty_fit(sample: benchkit.Sample) -> tuple[Floats, float]:
    """With no predictor: each row's observed less expected outcome, and the mean information of a row."""
    y = sample.y
    if not isinstance(y, benchkit.Survival):
        return y - y.mean(), 1.0 if _is_least_squares(sample) else float(y.var())
    _, at, leaving = np.unique(y.time, return_inverse=True, return_counts=True)
    hazard = np.cumsum(np.bincount(at, y.event) / np.cumsum(leaving[::-1])[::-1])
    return y.event - hazard[at], float(y.event.mean())
