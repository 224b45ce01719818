"""The reference solver's penalised fits for any outcome, by Newton steps on SciPy."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

import benchkit
from benchkit_plugins.solvers.contract.conventions import PATH_NOT_CONVERGED, RIDGE_FLOOR, Floats
from benchkit_plugins.solvers.reference.standardized import Standardized


@dataclass(frozen=True)
class ReferenceProblem(ABC):
    """A penalty on the scale of a standardised design and the mean loss. Index 0 is the intercept."""

    sample: Standardized
    y: Any
    l1: Floats
    l2: Floats
    sign: Floats
    quadratic: Floats
    knots: Floats | None
    rescale: bool

    @classmethod
    def of(cls, X: Floats, y: Any, penalty: benchkit.Penalty) -> Self:
        """The problem that a penalty poses on these rows."""
        terms = penalty.by_predictor(X.shape[1])
        sample = Standardized.of(X, np.isfinite(terms[0]))
        l1, l2, sign = np.pad(terms[:, sample.columns], ((0, 0), (1, 0)))
        scale = np.ones(len(l1)) if penalty.standardize else np.append(1, sample.scale[sample.columns])
        n = 1 if penalty.per_row else len(y)
        quadratic = np.zeros((len(l1), len(l1)))
        if penalty.quadratic is not None:
            quadratic[1:, 1:] = np.asarray(penalty.quadratic)[np.ix_(sample.columns, sample.columns)]
        knots = None if penalty.taper is None else np.outer(penalty.taper, l1 * scale)
        quadratic = quadratic / np.outer(scale, scale) / n
        return cls(sample, y, l1 / scale / n, l2 / scale**2 / n, sign, quadratic, knots, penalty.rescale)

    @abstractmethod
    def solve(self, lambdas: Floats) -> Floats:
        """The coefficients, a row for each λ until the path ends."""

    @abstractmethod
    def mean_loss(self, beta: Floats) -> float:
        """−ℓ/n."""

    def degrees_of_freedom(self, beta: Floats, strength: float) -> float:
        """See `PenaltyPath`."""
        used = np.flatnonzero((beta != 0) | ((self.l1 == 0) & (self.sign == 0)))
        information, penalty = self._information(beta)[np.ix_(used, used)], self._smooth(strength)[np.ix_(used, used)]
        return float(np.trace(np.linalg.solve(information + penalty, information)) - 1)

    @abstractmethod
    def _gradient(self, beta: Floats) -> Floats:
        """The gradient of the mean loss."""

    @abstractmethod
    def _information(self, beta: Floats) -> Floats:
        """The Hessian of the mean loss."""

    def _smooth(self, strength: float) -> Floats:
        """The Hessian of the quadratic penalties."""
        return self.quadratic + np.diag(strength * self.l2 + RIDGE_FLOOR * (np.arange(len(self.l2)) > 0))

    def _thresholds(self, beta: Floats, strength: float) -> Floats:
        if self.knots is None or strength == 0:
            return strength * self.l1
        start, end = strength * self.knots
        return np.asarray(strength * self.l1 * np.clip((end - np.abs(beta)) / np.maximum(end - start, 1e-300), 0, 1))

    def _reweight(self, beta: Floats, strength: float) -> Floats:
        """Replace a concave penalty by its tangent, and fit, until the tangent stops changing."""
        for _ in range(20_000):
            thresholds = self._thresholds(beta, strength)
            beta = self._newton(beta, thresholds, self._smooth(strength))
            if np.abs(self._thresholds(beta, strength) - thresholds).max() < 1e-11:
                return beta
        raise benchkit.FitError(PATH_NOT_CONVERGED)

    def _newton(self, beta: Floats, thresholds: Floats, smooth: Floats) -> Floats:
        """Each step minimises a quadratic plus the L1 term, through its dual: least squares within a box."""
        from scipy.linalg import solve_triangular
        from scipy.optimize import lsq_linear

        def objective(beta: Floats) -> float:
            return float(self.mean_loss(beta) + beta @ smooth @ beta / 2 + thresholds @ np.abs(beta))

        low, high = np.where(self.sign > 0, -np.inf, -thresholds), np.where(self.sign < 0, np.inf, thresholds)
        kinked = low < high
        for _ in range(500):
            gradient = self._gradient(beta) + smooth @ beta
            factor = np.linalg.cholesky(self._information(beta) + smooth)
            inverse = solve_triangular(factor, np.eye(len(beta)), lower=True)
            subgradient, zero = np.zeros(len(beta)), np.zeros(len(beta), dtype=bool)
            if kinked.any():
                box = (low[kinked], high[kinked])
                dual = lsq_linear(inverse[:, kinked], factor.T @ beta - inverse @ gradient, box, "bvls", tol=1e-15)
                subgradient[kinked], zero[kinked] = dual.x, dual.active_mask == 0
            step = np.where(zero, -beta, -inverse.T @ (inverse @ (gradient + subgradient)))
            if ((factor.T @ step) ** 2).sum() < 1e-21:
                return np.where(zero, 0.0, beta)
            while objective(beta + step) > objective(beta) + 1e-14:
                step /= 2
            beta = beta + step
        raise benchkit.FitError(PATH_NOT_CONVERGED)
