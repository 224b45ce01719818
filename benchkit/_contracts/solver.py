"""The contract of a solver: the logistic fits that methods are written against."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from benchkit._contracts.model import LinearModel
from benchkit._contracts.plugin import Floats, Plugin


@dataclass(frozen=True)
class Solver(Plugin, ABC):
    """Fits logistic models. Coefficients come back on the predictors' own scale."""

    @abstractmethod
    def maximum_likelihood(self, X: Floats, y: Floats) -> LinearModel:
        """The maximum likelihood fit. Raises `FitError`, with the cause, where there is none."""

    @abstractmethod
    def separation(self, X: Floats, y: Floats) -> str | None:
        """Why the maximum likelihood fit suggests separation, or None if it does not."""

    @abstractmethod
    def refit_intercept(self, X: Floats, y: Floats, coef: Floats) -> LinearModel:
        """The model with these coefficients and the most likely intercept."""
