"""The logistic, Cox or linear model that stands for the truth in a plasmode simulation.

It is a ridge fit whose penalty the file itself chooses, by empirical Bayes. Maximum likelihood would not do:
it has no finite answer for a separated file or a rare level without events, and it takes a small file's noise
for signal, which makes every method look good with too few patients.

The slopes of the scaled predictors (see `CohortTable.scaling`) have one normal prior with mean 0. Its standard
deviation is the value in `PRIOR_SDS` with the highest marginal likelihood, in the quadratic approximation at the
fit. A logistic model's intercept is free, so the mean risk is the file's event rate.

This uses no `Solver`, so that the truth is the same whichever one a study uses.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from benchkit_plugins.datasets.files.cohort_table import CohortTable, Floats
from benchkit_plugins.datasets.generators.likelihoods import (
    Likelihood,
    cox_likelihood,
    logistic_likelihood,
    normal_likelihood,
)

PRIOR_SDS = np.geomspace(0.01, 2.5, 61)

_TUNING_STEPS = 25
"""After so many steps the prior stays put, in case it swings between two neighbours."""
_MOST_STEPS = 200
_PLAUSIBLE_DRAWS = 400


class FittedTruth(NamedTuple):
    intercept: float
    """Of a logistic model. A Cox model has none."""
    coef: Floats
    prior_sd: float
    plausible: Floats
    """Other coefficients that the file supports, one set in each row: draws from their posterior distribution."""


class _Evidence(NamedTuple):
    """The slopes' log-likelihood as a quadratic, with the intercept integrated out, along its own eigenvectors."""

    directions: Floats
    curvature: Floats
    pull: Floats

    @staticmethod
    def at(here: Likelihood, fit: Floats) -> "_Evidence":
        information, pull = here.information, here.score + here.information @ fit
        with_intercept = information[1:, 0] / information[0, 0]
        curvature, directions = np.linalg.eigh(information[1:, 1:] - np.outer(with_intercept, information[0, 1:]))
        return _Evidence(directions, np.maximum(curvature, 0), (pull[1:] - with_intercept * pull[0]) @ directions)

    def log_marginal_likelihoods(self) -> Floats:
        """For each of `PRIOR_SDS`, but for a constant."""
        variance = PRIOR_SDS[:, None] ** 2
        terms = self.pull**2 / (self.curvature + 1 / variance) - np.log1p(self.curvature * variance)
        return np.asarray(terms.sum(axis=1) / 2)

    def posterior_draws(self) -> Floats:
        """The prior's standard deviation is uncertain too. Beforehand, all values in its range are equally likely."""
        rng, marginal = np.random.default_rng(0), self.log_marginal_likelihoods()
        weight = np.exp(marginal - marginal.max()) * PRIOR_SDS
        precision = self.curvature + rng.choice(PRIOR_SDS, (_PLAUSIBLE_DRAWS, 1), p=weight / weight.sum()) ** -2.0
        return np.asarray(
            (self.pull + rng.normal(size=precision.shape) * precision**0.5) / precision @ self.directions.T
        )


def fit_truth(table: CohortTable, design_effect: float = 1.0, residual_sd: float = 1.0) -> FittedTruth:
    """The model of the file's outcomes, with coefficients on the predictors' own scale.

    With competing risks it is the model of the event's own hazard.

    The log-likelihood is divided by `design_effect`, so that a patient's repeated rows are not taken for more evidence.
    A continuous outcome is centred, and fitted in units of `residual_sd`. Its coefficients are in those units too.
    """
    is_wide = table.n_parameters > table.n_rows
    if is_wide:
        # A ridge fit lies in the span of the rows, so a wide file needs only as many slopes as it has rows.
        left, lengths, right = np.linalg.svd(table.scaled(slice(None)), full_matrices=False)

    def blocks() -> Iterable[tuple[slice, Floats]]:
        return [(slice(None), left * lengths)] if is_wide else ((rows, table.scaled(rows)) for rows in table.blocks())

    y = table.y(slice(None))
    y = y if table.competing is None else y.to_event
    if table.is_continuous:
        of_rows, start = partial(normal_likelihood, blocks, (y - y.mean()) / residual_sd), 0.0
    else:
        of_rows = partial(logistic_likelihood if table.time is None else cox_likelihood, blocks, y)
        start = np.log(table.n_events / (table.n_rows - table.n_events))

    def likelihood(fit: Floats) -> Likelihood:
        value, score, information = of_rows(fit)
        return Likelihood(value / design_effect, score / design_effect, information / design_effect)

    fit, prior_sd, evidence = _fit(likelihood, min(table.n_parameters, table.n_rows), start)
    slopes, plausible = fit[1:], evidence.posterior_draws()
    if is_wide:
        slopes, plausible = slopes @ right, plausible @ right
    mean, spread = table.scaling
    coef = slopes / spread
    return FittedTruth(float(fit[0] - coef @ mean), coef, prior_sd, plausible / spread)


def _fit(
    likelihood: Callable[[Floats], Likelihood], n_slopes: int, intercept: float
) -> tuple[Floats, float, _Evidence]:
    """Newton's method with step halving, choosing the prior anew before each step."""
    fit = np.concatenate([[intercept], np.zeros(n_slopes)])
    here = likelihood(fit)
    for count in range(_MOST_STEPS):
        if count < _TUNING_STEPS:
            prior_sd = float(PRIOR_SDS[np.argmax(_Evidence.at(here, fit).log_marginal_likelihoods())])
        penalty = np.concatenate([[0.0], np.full(n_slopes, prior_sd**-2)])
        step = np.linalg.solve(here.information + np.diag(penalty), here.score - penalty * fit)
        if np.abs(step).max() < 1e-7:
            return fit + step, prior_sd, _Evidence.at(here, fit)
        floor = here.value - penalty @ fit**2 / 2 - 1e-10 * abs(here.value)
        while (there := likelihood(fit + step)).value - penalty @ (fit + step) ** 2 / 2 < floor:
            step /= 2
        fit, here = fit + step, there
    raise RuntimeError("The true model did not converge. Give its coefficients with scenario.coefficients.")
