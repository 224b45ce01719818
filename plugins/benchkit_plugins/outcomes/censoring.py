"""Weights that make up for the patients who were lost before the horizon."""

import numpy as np

from benchkit import FitError, Survival
from benchkit_plugins.outcomes.risks import Floats


def censoring_weights(y: Survival, horizon: float, shares: Floats | None = None) -> Floats:
    """Weights that sum to 1. A row lost before the horizon gets none: its share goes to those followed for longer.

    They are inverse probabilities of censoring, by Kaplan and Meier. At equal times, events come before losses.
    `shares` is what each row stands for before any is lost. By default all stand for the same.
    """
    if shares is not None and not shares.all():
        counts, weights = shares > 0, np.zeros(len(y))
        weights[counts] = censoring_weights(y[counts], horizon, shares[counts])
        return weights
    size = np.ones(len(y)) if shares is None else shares
    is_lost = (y.event == 0) & (y.time < horizon)
    moment = np.unique(np.minimum(y.time, horizon), return_inverse=True)[1]
    leaving, losses = np.bincount(moment, size), np.bincount(moment, size * is_lost)
    if losses[-1]:
        raise FitError(f"no row is followed until the horizon, {horizon:g}, so the outcomes by then are unknown")
    followed_longer = leaving[:0:-1].cumsum()[::-1]
    gain = np.append(1.0, np.cumprod(1 + losses[:-1] / followed_longer))
    return np.where(is_lost, 0.0, gain[moment] * size / size.sum())
