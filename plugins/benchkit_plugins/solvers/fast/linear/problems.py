"""One penalty on several sets of rows, with each set's predictors and outcomes standardised."""

from dataclasses import dataclass
from typing import Self

import numpy as np

import benchkit
from benchkit_plugins.solvers.contract.conventions import PATH_NOT_CONVERGED, RIDGE_FLOOR, Floats
from benchkit_plugins.solvers.fast.linear import active_set
from benchkit_plugins.solvers.fast.linear.products import Columns, Subsets


@dataclass(frozen=True)
class Problems:
    """Each set minimises βᵀ(information + quadratic)β/2 − bᵀβ + λ Σ(l1 |β| + l2 β²/2). The first axis is the set."""

    information: Floats
    quadratic: Floats
    b: Floats
    """The correlation of each predictor with the outcome."""
    terms: Floats
    """As `active_set.path` takes them."""
    tapers: bool

    @classmethod
    def of(cls, columns: Columns, subsets: Subsets, penalty: benchkit.Penalty) -> Self:
        """A predictor that is left out, or is constant in a set, is cut off from the rest and so stays at 0."""
        l1, l2, sign = penalty.by_predictor(len(columns.sd) - 1)
        usable = subsets.varies[:, :-1] & np.isfinite(l1)
        both_usable = usable[:, :, None] & usable[:, None, :]
        l1 = np.where(np.isfinite(l1), l1, 0.0)
        sd = subsets.sd * columns.sd
        outcome_sd, unit = sd[:, -1:], np.ones_like(sd[:, :-1]) if penalty.standardize else sd[:, :-1]
        rows = 1.0 if penalty.per_row else subsets.size[:, None]

        terms = np.empty((len(sd), 5, len(l1)))
        terms[:, 0] = l1 / unit / rows / outcome_sd
        terms[:, 1] = l2 / unit**2 / (outcome_sd if penalty.per_row else rows)
        terms[:, 2] = sign
        terms[:, 3:] = np.array(penalty.taper or (0.0, 0.0))[:, None] * (l1 * unit / outcome_sd)[:, None, :]
        quadratic = np.zeros((len(sd), 1, 1))
        if penalty.quadratic is not None:
            quadratic = both_usable * np.asarray(penalty.quadratic) / (unit * rows)[:, :, None] / unit[:, None, :]
        information, b = subsets.correlation[:, :-1, :-1] * both_usable, subsets.correlation[:, -1, :-1] * usable
        return cls(information, quadratic, b, terms, penalty.taper is not None)

    def solve(self, lambdas: Floats) -> Floats:
        """For each set, a row of coefficients for each λ."""
        if self._is_plain_ridge:
            values, vectors = np.linalg.eigh(self.information)
            along = self.b[:, None, :] @ vectors
            is_used = np.einsum("kjj->kj", self.information)[:, None, :] > 0
            return np.asarray(along / (values[:, None, :].clip(0) + self._ridge(lambdas)) @ vectors.mT * is_used)
        betas = np.empty((len(self.b), len(lambdas), self.b.shape[1]))
        for H, b, terms, own in zip(self.information + self.quadratic, self.b, self.terms, betas, strict=True):
            if not active_set.path(np.ascontiguousarray(H), b, terms, self.tapers, lambdas, own):
                raise benchkit.FitError(PATH_NOT_CONVERGED)
        return betas

    def degrees_of_freedom(self, lambdas: Floats, betas: Floats) -> Floats:
        """Of the first set's fits. See `PenaltyPath`."""
        information, (l1, l2, sign) = self.information[0], self.terms[0, :3]
        if self._is_plain_ridge:
            values = np.linalg.eigvalsh(information).clip(0)
            return np.asarray((values / (values + self._ridge(lambdas)[0])).sum(axis=1))
        smooth, found = information + self.quadratic[0], np.empty(len(lambdas))
        for step, beta in enumerate(betas):
            used = np.flatnonzero((beta != 0) | ((l1 == 0) & (sign == 0)))
            block, ridge = np.ix_(used, used), np.diag(lambdas[step] * l2[used] + RIDGE_FLOOR)
            found[step] = np.trace(np.linalg.solve(smooth[block] + ridge, information[block]))
        return found

    @property
    def _is_plain_ridge(self) -> bool:
        """Whether all predictors have the same L2 term and no other. One decomposition then serves every λ."""
        l1, l2, sign = self.terms[:, 0], self.terms[:, 1], self.terms[:, 2]
        return bool(l2.size and not (l1.any() or sign.any() or self.quadratic.any() or np.ptp(l2, axis=1).any()))

    def _ridge(self, lambdas: Floats) -> Floats:
        return np.asarray(self.terms[:, 1, :1, None] * lambdas[:, None] + RIDGE_FLOOR)
