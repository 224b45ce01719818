"""Sums of products of a sample's columns, from which any number of least-squares fits follow without the rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from benchkit_plugins.solvers.contract.conventions import Floats

# In some of the rows, a column with less than this share of its variance in all rows is constant but for rounding.
_FLAT = 1e-12


@dataclass(frozen=True)
class Columns:
    """The predictors and then the outcome, standardised so that sums lose no digits, and then a column of ones."""

    values: Floats
    mean: Floats
    sd: Floats
    """It is 1 for a constant column, whose values are all 0."""

    @classmethod
    def of(cls, X: Floats, y: Floats) -> Self:
        values = np.ones((len(y), X.shape[1] + 2), order="F")
        data = values[:, :-1]
        data[:, :-1], data[:, -1] = X, y
        first = data[0].copy()
        data -= first  # which leaves a constant column at exactly 0
        shift = data.mean(axis=0)
        data -= shift
        sd = np.sqrt(np.einsum("ij,ij->j", data, data) / len(y))
        sd[sd == 0] = 1.0
        data /= sd
        return cls(values, first + shift, sd)

    def sums(self) -> Floats:
        """The sum of the products of each pair of columns."""
        return np.asarray(self.values.T @ self.values)

    def own_scale(self, fits: Floats) -> tuple[Floats, Floats]:
        """The intercepts and coefficients that go with rows of `Subsets.fits`."""
        coefs = fits[..., :-2] * self.sd[-1] / self.sd[:-1]
        return self.mean[-1] + fits[..., -1] * self.sd[-1] - coefs @ self.mean[:-1], coefs


@dataclass(frozen=True)
class Subsets:
    """The moments of `Columns` in several sets of rows, such as training sets. The first axis is the set."""

    size: Floats
    mean: Floats
    sd: Floats
    """It is 1 for a constant column."""
    varies: np.ndarray
    correlation: Floats
    """A constant column has 0 throughout."""

    @classmethod
    def of(cls, sums: Floats) -> Self:
        size = sums[:, -1, -1]
        mean = sums[:, -1, :-1] / size[:, None]
        covariance = sums[:, :-1, :-1] / size[:, None, None]
        covariance -= mean[:, :, None] * mean[:, None, :]
        variance = np.einsum("kjj->kj", covariance)
        varies = variance > _FLAT * (1 + mean**2)
        sd = np.sqrt(np.where(varies, variance, 1.0))
        inverse = varies / sd
        covariance *= inverse[:, :, None] * inverse[:, None, :]
        return cls(size, mean, sd, varies, covariance)

    def fits(self, betas: Floats) -> Floats:
        """From each set's rows of standardised coefficients to multipliers of the `Columns`.

        They are the slopes, then −1 for the outcome, and then the intercept. So they turn a row into its error.
        """
        fits = np.full((*betas.shape[:2], betas.shape[2] + 2), -1.0)
        fits[..., :-2] = betas * (self.sd[:, -1:] / self.sd[:, :-1])[:, None, :]
        fits[..., -1:] = -fits[..., :-1] @ self.mean[:, :, None]
        return fits


def squared_errors(fits: Floats, sums: Floats) -> Floats:
    """Each fit's sum of squared errors in the rows that have these sums, in variances of the outcome."""
    return np.asarray(np.maximum(np.einsum("...j,...j->...", fits @ sums, fits), 0.0))
