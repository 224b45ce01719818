"""The logistic model that stands for the truth in a plasmode simulation.

It is a ridge fit whose penalty the file itself chooses, by empirical Bayes. Maximum likelihood would not do:
it has no finite answer for a separated file or a rare level without events, and it takes a small file's noise
for signal, which makes every method look good with too few patients.

The slopes of the scaled predictors (see `Table.scaling`) have one normal prior with mean 0. Its standard
deviation is the value in `PRIOR_SDS` with the highest marginal likelihood, in the quadratic approximation at the
fit. The intercept is free, so the mean risk is the file's event rate.

This uses no `Solver`, so that the truth is the same whichever one a study uses.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from benchkit_plugins.datasets.table import Floats, Table

PRIOR_SDS = np.geomspace(0.01, 2.5, 61)

_TUNING_STEPS = 25
"""After so many steps the prior stays put, in case it swings between two neighbours."""
_MOST_STEPS = 200

Blocks = Callable[[], Iterable[tuple[Floats, Floats]]]


class FittedTruth(NamedTuple):
    intercept: float
    coef: Floats
    prior_sd: float


class _Likelihood(NamedTuple):
    """The log-likelihood and its derivatives, with the intercept first."""

    value: float
    score: Floats
    information: Floats


def fit_truth(table: Table) -> FittedTruth:
    """The model of the file's outcomes, with coefficients on the predictors' own scale."""
    start = np.log(table.n_events / (table.n_rows - table.n_events))
    if table.n_parameters <= table.n_rows:
        fit, prior_sd = _fit(
            lambda: ((table.scaled(rows), table.y(rows)) for rows in table.blocks()), table.n_parameters, start
        )
        slopes = fit[1:]
    else:
        # A ridge fit lies in the span of the rows, so a wide file needs only as many slopes as it has rows.
        left, lengths, right = np.linalg.svd(table.scaled(slice(None)), full_matrices=False)
        fit, prior_sd = _fit(lambda: [(left * lengths, table.y(slice(None)))], table.n_rows, start)
        slopes = fit[1:] @ right
    mean, spread = table.scaling
    coef = slopes / spread
    return FittedTruth(float(fit[0] - coef @ mean), coef, prior_sd)


def _fit(blocks: Blocks, n_slopes: int, intercept: float) -> tuple[Floats, float]:
    """Newton's method with step halving, choosing the prior anew before each step."""
    fit = np.concatenate([[intercept], np.zeros(n_slopes)])
    here = _likelihood(blocks, fit)
    for count in range(_MOST_STEPS):
        if count < _TUNING_STEPS:
            prior_sd = _likeliest_prior(here, fit)
        penalty = np.concatenate([[0.0], np.full(n_slopes, prior_sd**-2)])
        step = np.linalg.solve(here.information + np.diag(penalty), here.score - penalty * fit)
        if np.abs(step).max() < 1e-7:
            return fit + step, prior_sd
        floor = here.value - penalty @ fit**2 / 2 - 1e-10 * abs(here.value)
        while (there := _likelihood(blocks, fit + step)).value - penalty @ (fit + step) ** 2 / 2 < floor:
            step /= 2
        fit, here = fit + step, there
    raise RuntimeError("The true model did not converge. Give its coefficients with scenario.coefficients.")


def _likelihood(blocks: Blocks, fit: Floats) -> _Likelihood:
    from scipy.special import expit

    value, score, information = 0.0, np.zeros(len(fit)), np.zeros((len(fit), len(fit)))
    for scaled, y in blocks():
        design = np.column_stack([np.ones(len(y)), scaled])
        log_odds = design @ fit
        risk = expit(log_odds)
        value += float(y @ log_odds - np.logaddexp(0, log_odds).sum())
        score += (y - risk) @ design
        design *= np.sqrt(risk * (1 - risk))[:, None]
        information += design.T @ design
    return _Likelihood(value, score, information)


def _likeliest_prior(here: _Likelihood, fit: Floats) -> float:
    """With a quadratic log-likelihood and the intercept integrated out, each eigenvector adds its own term."""
    information, pull = here.information, here.score + here.information @ fit
    with_intercept = information[1:, 0] / information[0, 0]
    curvature, directions = np.linalg.eigh(information[1:, 1:] - np.outer(with_intercept, information[0, 1:]))
    curvature = np.maximum(curvature, 0)
    pull = (pull[1:] - with_intercept * pull[0]) @ directions
    variance = PRIOR_SDS[:, None] ** 2
    evidence = (pull**2 / (curvature + 1 / variance) - np.log1p(curvature * variance)).sum(axis=1)
    return float(PRIOR_SDS[np.argmax(evidence)])
