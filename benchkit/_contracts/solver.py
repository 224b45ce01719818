"""The contract of a solver: the logistic fits that methods are written against."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from benchkit._contracts.arrays import Floats, Integers
from benchkit._contracts.model import LinearModel, Link
from benchkit._contracts.penalty import CrossValidation, Penalty, PenaltyPath
from benchkit._contracts.plugin import Plugin
from benchkit._errors import FitError, InputError


@dataclass(frozen=True)
class Solver(Plugin, ABC):
    """Fits logistic models. Coefficients come back on the predictors' own scale.

    A constant predictor gets a coefficient of 0. So does, in the unpenalised fits and with a warning, one that
    is a linear combination of earlier ones. A solver needs the first three methods and may leave out the rest.
    """

    @abstractmethod
    def maximum_likelihood(self, X: Floats, y: Any) -> LinearModel:
        """The maximum likelihood fit. Raises `FitError`, with the cause, where there is none."""

    @abstractmethod
    def separation(self, X: Floats, y: Any) -> str | None:
        """Why the maximum likelihood fit suggests separation, or None if it does not.

        This follows R's warnings, so one extreme risk is enough, even where the fit exists.
        """

    @abstractmethod
    def refit_intercept(self, X: Floats, y: Any, coef: Floats) -> LinearModel:
        """The model with these coefficients and the most likely intercept."""

    def likelihood_ratio(self, X: Floats, y: Any, model: LinearModel) -> float:
        """Twice the model's log-likelihood, less twice that of the best model with no predictor."""
        log_odds, rate = model.linear_predictor(X), y.mean()
        capped = np.minimum(log_odds, 700.0)
        fitted = (y * log_odds - np.log1p(np.exp(capped)) - (log_odds - capped)).sum()
        return float(2 * (fitted - len(y) * (rate * np.log(rate) + (1 - rate) * np.log1p(-rate))))

    def weighted_likelihood(self, X: Floats, y: Any, weights: Floats) -> LinearModel:
        """The fit that maximises Σ weight × log-likelihood. Risks near 0 or 1 are allowed, if it converges."""
        raise self._lacks("weighted_likelihood")

    def firth(self, X: Floats, y: Any) -> LinearModel:
        """The fit that maximises ℓ + ½ log det I, intercept included."""
        raise self._lacks("firth")

    def bootstrap_slopes(self, X: Floats, y: Any, resamples: ArrayLike) -> Floats:
        """For each row of row numbers, the calibration slope in (X, y) of the maximum likelihood fit to those rows.

        NaN where that fit suggests separation or has no predictor.
        """
        raise self._lacks("bootstrap_slopes")

    def path(self, X: Floats, y: Any, penalty: Penalty, lambdas: ArrayLike | None = None) -> PenaltyPath:
        """The penalised fit at each λ, each started from that at the next larger one.

        The default grid is 250 values from 64 down to 0.0001, evenly spaced in the logarithm, and then 0.
        A ridge of 1e-10 Σβ²/2 on the standardised scale keeps the fit finite where separated rows meet no penalty.
        """
        raise self._lacks("path")

    def cross_validate(
        self, X: Floats, y: Any, penalty: Penalty, folds: Integers, lambdas: ArrayLike | None = None
    ) -> CrossValidation:
        """Pick λ by fitting the path without each fold in turn. `folds` has a label for each row."""
        raise self._lacks("cross_validate")

    def fold_deviances(
        self, X: Floats, y: Any, penalty: Penalty, folds: Integers, lambdas: ArrayLike | None = None
    ) -> Floats:
        """The summed held-out deviance, with a row for each fold in order and a column for each λ, largest first.

        It is infinite past the end of that fold's path.
        """
        raise self._lacks("fold_deviances")

    def for_survival(self, horizon: float | None) -> "Solver":
        """The solver whose same methods take a `Survival` as `y`, and fit Cox models that give risks by `horizon`."""
        raise InputError(f"The solver {self.name!r} does not fit a time to event. Use another solver.")

    def for_link(self, link: Link) -> "Solver | None":
        """The solver whose same methods fit an array `y` with this link, or None if it offers none.

        With "identity" they are least squares. A solver that offers none for "logit" is taken to be that one itself.
        """
        return None

    def warm_up_plain_fits(self) -> None:
        """Takes the place of `warm_up` where every method of a scenario declares `plain_fits_only`."""
        self.warm_up()

    def _lacks(self, fit: str) -> FitError:
        return FitError(f"solver {self.name!r} does not offer {fit}; use another solver")
