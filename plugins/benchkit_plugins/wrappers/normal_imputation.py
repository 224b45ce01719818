"""Fills in missing values from a multivariate normal model of the columns.

Under that model, the mean of a row's missing values is their linear regression on whichever values the row has.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchkit_plugins.inner_models import Floats, Integers

_MOST_STEPS = 200
_TOLERANCE = 1e-4
_RIDGE = 1e-3
"""Added to each standardised column's sum of squares, so that collinear columns still have a precision matrix."""
_CELLS_IN_MEMORY = 2_000_000
_ROWS_PER_COLUMN = 10


def prior_rows(n_rows: int, n_columns: int) -> float:
    """How many rows of unrelated columns the EM algorithm adds to a sample: none from ten rows a column up.

    With fewer, the likelihood peaks at a covariance that is almost singular, and fills in new rows worse than the
    means do.
    """
    return max(n_columns - n_rows / _ROWS_PER_COLUMN, 0.0)


@dataclass(frozen=True, eq=False)
class NormalImputer:
    """Called with rows, it gives them with each NaN replaced by its conditional mean."""

    centre: Floats
    scale: Floats
    """0 for a column that is constant or empty, which is filled with `centre` and tells nothing about the others."""
    mean: Floats
    precision: Floats
    """With `mean`, the distribution of the standardised columns."""

    @classmethod
    def of_means(cls, X: Floats) -> "NormalImputer":
        """Takes the columns to be independent, so that each is filled with the mean of its observed values."""
        seen = ~np.isnan(X)
        count = np.maximum(seen.sum(axis=0), 1)
        lowest, highest = np.where(seen, X, np.inf).min(axis=0), np.where(seen, X, -np.inf).max(axis=0)
        centre = np.where(lowest == highest, lowest, np.nansum(X, axis=0) / count)
        scale = np.sqrt(np.nansum((X - centre) ** 2, axis=0) / count)
        return cls(centre, scale, np.zeros(X.shape[1]), np.eye(X.shape[1]))

    def fitted(self, X: Floats) -> "NormalImputer":
        """The maximum likelihood model of X and of its `prior_rows`, by the EM algorithm, starting from this one."""
        Z, model, last = self.standardised(X), self, np.zeros_like(self.precision)
        gaps, n_added = list(_gaps(Z)), prior_rows(len(Z), int(np.count_nonzero(self.scale)))
        for _ in range(_MOST_STEPS):
            squares = (_RIDGE + n_added) * np.eye(Z.shape[1])
            for rows, columns in gaps:
                means, covariances = model._conditional(Z, rows, columns)
                Z[rows[:, None], columns] = means
                np.add.at(squares, (columns[:, :, None], columns[:, None, :]), covariances)
            mean = Z.mean(axis=0)
            covariance = (squares + (Z - mean).T @ (Z - mean)) / (len(Z) + n_added)
            change = max(abs(covariance - last).max(), abs(mean - model.mean).max())
            model, last = replace(self, mean=mean, precision=np.linalg.inv(covariance)), covariance
            if not gaps or change < _TOLERANCE:
                break
        return model

    def __call__(self, X: Floats) -> Floats:
        Z = self.standardised(X)
        for rows, columns in list(_gaps(Z)):
            Z[rows[:, None], columns] = self._conditional(Z, rows, columns)[0]
        return np.where(np.isnan(X), self.centre + self.scale * Z, X)

    def standardised(self, X: Floats) -> Floats:
        return np.divide(X - self.centre, self.scale, out=np.zeros(np.shape(X)), where=self.scale > 0)

    def _conditional(self, Z: Floats, rows: Integers, columns: Integers) -> tuple[Floats, Floats]:
        """For each of `rows`, the mean and covariance of its `columns`, given the others."""
        known = Z[rows] - self.mean
        np.put_along_axis(known, columns, 0, axis=1)
        covariances = np.linalg.inv(self.precision[columns[:, :, None], columns[:, None, :]])
        pull = np.take_along_axis(known @ self.precision, columns, axis=1)
        return self.mean[columns] - np.einsum("rij,rj->ri", covariances, pull), np.asarray(covariances, np.float64)


class PooledMoments:
    """The means and covariances of several completions of one sample, gathered one at a time."""

    def __init__(self, scaling: NormalImputer) -> None:
        self._scaling = scaling
        self._sums = np.zeros_like(scaling.mean)
        self._products = np.zeros_like(scaling.precision)
        self._n_samples = self._n_rows = 0

    def add(self, completed: Floats) -> None:
        centred = completed - self._scaling.centre
        self._sums += centred.sum(axis=0)
        self._products += centred.T @ centred
        self._n_samples, self._n_rows = self._n_samples + 1, len(completed)

    def imputer(self) -> NormalImputer:
        """As if the sample had one more row for each column, and the columns were unrelated in those rows.

        That keeps the covariance far from singular in a small or wide sample, and fades in a large one.
        """
        scale, count = self._scaling.scale, self._n_samples * self._n_rows
        to_standard = np.divide(1, scale, out=np.zeros_like(scale), where=scale > 0)
        mean = self._sums / count * to_standard
        covariance = self._products / count * to_standard * to_standard[:, None] - np.outer(mean, mean)
        n_added = max(int(np.count_nonzero(scale)), 1)
        covariance = (self._n_rows * covariance + n_added * np.eye(len(mean))) / (self._n_rows + n_added)
        return replace(self._scaling, mean=mean, precision=np.asarray(np.linalg.inv(covariance), np.float64))


def _gaps(Z: Floats) -> Iterator[tuple[Integers, Integers]]:
    """Batches of rows that lack the same number of values, each with a matrix of the columns that its rows lack."""
    missing = np.isnan(Z)
    counts = missing.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        alike, size = np.flatnonzero(counts == count), _CELLS_IN_MEMORY // count**2 + 1
        for start in range(0, len(alike), size):
            rows = alike[start : start + size]
            yield rows, np.nonzero(missing[rows])[1].reshape(-1, count)
