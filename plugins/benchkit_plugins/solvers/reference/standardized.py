"""The reference solver's standardised design matrix."""

from dataclasses import dataclass, replace

import numpy as np

import benchkit
from benchkit_plugins.solvers.contract.conventions import REDUNDANT, Floats, Integers


@dataclass(frozen=True)
class Standardized:
    """An intercept and the standardised form of some columns of X."""

    design: Floats
    columns: Integers
    mean: Floats
    scale: Floats

    @classmethod
    def of(cls, X: Floats, wanted: np.ndarray | bool = True) -> "Standardized":
        """The wanted columns that are not constant."""
        columns, mean, scale = np.flatnonzero((np.ptp(X, axis=0) > 0) & wanted), X.mean(axis=0), X.std(axis=0)
        design = np.column_stack([np.ones(len(X)), (X - mean)[:, columns] / scale[columns]])
        return cls(design, columns, mean, scale)

    def independent(self) -> "Standardized":
        """Without the columns that are combinations of earlier ones."""
        unexplained = np.diag(np.linalg.qr(self.design, mode="r")) ** 2 / len(self.design)
        redundant = np.flatnonzero(unexplained < REDUNDANT)
        if not len(redundant):
            return self
        design, columns = np.delete(self.design, redundant[0], axis=1), np.delete(self.columns, redundant[0] - 1)
        return replace(self, design=design, columns=columns).independent()

    @property
    def left_out(self) -> list[int]:
        """The columns of X that the design lacks, counted from 1."""
        return sorted({*range(1, len(self.mean) + 1)} - {*(self.columns + 1).tolist()})

    def model(self, beta: Floats) -> benchkit.LinearModel:
        """The model with these standardised coefficients, on the predictors' own scale."""
        coef = np.zeros(len(self.mean))
        coef[self.columns] = beta[1:] / self.scale[self.columns]
        return benchkit.LinearModel(beta[0] - self.mean @ coef, coef)
