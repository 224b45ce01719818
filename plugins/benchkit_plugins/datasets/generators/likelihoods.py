"""The log-likelihoods of a file's outcomes, with their derivatives, summed a block of rows at a time."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from benchkit import Survival
from benchkit_plugins.datasets.files.cohort_table import Floats

Blocks = Callable[[], Iterable[tuple[slice, Floats]]]
"""Gives some rows and their predictors, until all rows are given."""


class Likelihood(NamedTuple):
    """The log-likelihood and its derivatives, with the intercept first."""

    value: float
    score: Floats
    information: Floats


def logistic_likelihood(blocks: Blocks, y: Floats, fit: Floats) -> Likelihood:
    from scipy.special import expit

    value, score, information = 0.0, np.zeros(len(fit)), np.zeros((len(fit), len(fit)))
    for rows, scaled in blocks():
        design = np.column_stack([np.ones(len(scaled)), scaled])
        log_odds = design @ fit
        risk = expit(log_odds)
        value += float(y[rows] @ log_odds - np.logaddexp(0, log_odds).sum())
        score += (y[rows] - risk) @ design
        design *= np.sqrt(risk * (1 - risk))[:, None]
        information += design.T @ design
    return Likelihood(value, score, information)


def normal_likelihood(blocks: Blocks, y: Floats, fit: Floats) -> Likelihood:
    """For outcomes in units of their errors' standard deviation."""
    value, score, information = 0.0, np.zeros(len(fit)), np.zeros((len(fit), len(fit)))
    for rows, scaled in blocks():
        design = np.column_stack([np.ones(len(scaled)), scaled])
        errors = y[rows] - design @ fit
        value -= float(errors @ errors) / 2
        score += errors @ design
        information += design.T @ design
    return Likelihood(value, score, information)


def cox_likelihood(blocks: Blocks, y: Survival, fit: Floats) -> Likelihood:
    """Cox's partial likelihood with Efron's handling of ties. It has no intercept, which therefore stays as it is."""
    event_times, n_tied = np.unique(y.time[y.event == 1], return_counts=True)
    n_times = len(event_times)
    # A row is at risk at the first `reach` event times. Sums by `reach` leave out place 0, where it is at risk at none.
    reach = np.searchsorted(event_times, y.time, side="right")
    log_hazard = np.concatenate([scaled @ fit[1:] for _, scaled in blocks()])
    log_hazard = np.maximum(log_hazard - log_hazard.max(), -300.0)
    hazard = np.exp(log_hazard)

    # Efron takes a growing fraction of the tied events out of the risk set, one event after another.
    time_of = np.repeat(np.arange(n_times), n_tied)
    fraction = (np.arange(len(time_of)) - (np.cumsum(n_tied) - n_tied)[time_of]) / n_tied[time_of]
    at_risk = np.cumsum(np.bincount(reach, hazard)[:0:-1])[::-1]
    total = at_risk[time_of] - fraction * np.bincount(reach, hazard * y.event)[1:][time_of]

    def by_time(values: Floats) -> Floats:
        return np.asarray(np.bincount(time_of, values), dtype=np.float64)

    cumulative, spared = np.r_[0.0, np.cumsum(by_time(1 / total))], np.r_[0.0, by_time(fraction / total)]
    expected = hazard * (cumulative[reach] - y.event * spared[reach])
    score, information = np.zeros(len(fit)), np.zeros((len(fit), len(fit)))
    information[0, 0] = 1.0
    leaving, tied = np.zeros((2, n_times + 1, len(fit) - 1))
    for rows, scaled in blocks():
        score[1:] += (y.event - expected)[rows] @ scaled
        information[1:, 1:] += scaled.T * expected[rows] @ scaled
        weighted, is_event = scaled * hazard[rows, None], y.event[rows] == 1
        np.add.at(leaving, reach[rows], weighted)
        np.add.at(tied, reach[rows][is_event], weighted[is_event])
    risk_set, tied = np.cumsum(leaving[:0:-1], axis=0)[::-1], tied[1:]
    mixed = risk_set.T * by_time(fraction / total**2) @ tied
    information[1:, 1:] -= risk_set.T * by_time(total**-2) @ risk_set - mixed - mixed.T
    information[1:, 1:] -= tied.T * by_time((fraction / total) ** 2) @ tied
    return Likelihood(float(y.event @ log_hazard - np.log(total).sum()), score, information)
