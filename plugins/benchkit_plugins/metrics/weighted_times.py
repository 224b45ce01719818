"""The Cox slope and the pairs of the concordance, for observed times whose rows have weights.

Weights that are whole multiples of the smallest give what repeating the rows that often would give.
"""

import numpy as np

import benchkit
from benchkit_plugins.solvers.contract.conventions import Floats, Integers
from benchkit_plugins.solvers.contract.cox import timeline

PERFECT_ORDER = "the predictions put the validation events in perfect order, so the slope is infinite"

# Tied events that hold less of the risk set than this make no difference, and rounding would spoil the formula.
_SMALLEST_TIED_SHARE = 1e-7
_MOST_DOUBLINGS = 60


def slope(log_hazard: Floats, follow_up: benchkit.Survival, share: Floats) -> float | None:
    """The root of a weighted Cox regression's score, or None if the prediction is the same for all at risk.

    Ties are handled as Efron's, with the lightest row counted as one patient. Every share must be above 0.
    """
    from scipy.optimize import brentq

    order, groups, _ = timeline(follow_up)
    starts, stops = groups[:, 0], groups[:, 1]
    # Rows that were lost before the first event are never at risk.
    order = order[: stops[-1]]
    width = float(np.ptp(log_hazard[order]))
    if width == 0:
        return None
    # From 1 to 2, so that x has a logarithm and the bracket below suits coefficients of any size.
    x = 1 + (log_hazard[order] - log_hazard[order].min()) / width
    events = np.flatnonzero(follow_up.event[order])
    for extreme in (np.maximum, np.minimum):
        if (x[events] == np.repeat(extreme.accumulate(x)[stops - 1], stops - starts)).all():
            raise benchkit.FitError(PERFECT_ORDER)
    patients = share[order] / share.min()
    arguments = (x, patients, events, groups)
    for doublings in range(_MOST_DOUBLINGS):
        bound = 2.0**doublings
        if _score(-bound, *arguments) > 0 > _score(bound, *arguments):
            return float(brentq(_score, -bound, bound, args=arguments, xtol=1e-12)) / width
    raise benchkit.FitError("the Cox regression on the linear predictor did not converge")


def _score(b: float, x: Floats, patients: Floats, events: Integers, groups: Integers) -> float:
    """At the slope b. The rows go back in time, so each risk set is all the rows up to the end of its group."""
    from scipy.special import digamma

    firsts, lasts = np.searchsorted(events, groups[:, 0]), groups[:, 1] - 1
    log_risk = np.log(patients) + b * x
    log_moment = log_risk + np.log(x)
    log_at_risk = np.logaddexp.accumulate(log_risk)[lasts]
    log_tied = np.logaddexp.reduceat(log_risk[events], firsts)
    mean_at_risk = np.exp(np.logaddexp.accumulate(log_moment)[lasts] - log_at_risk)
    mean_tied = np.exp(np.logaddexp.reduceat(log_moment[events], firsts) - log_tied)
    n_tied = np.add.reduceat(patients[events], firsts)
    tied_share = np.exp(log_tied - log_at_risk).clip(_SMALLEST_TIED_SHARE, 1.0)
    # Efron's mean of 1 / (1 − tied_share × k / n_tied) over k from 0 to n_tied − 1, in a form that needs no whole n.
    top = n_tied / tied_share + 1
    depletion = (digamma(top) - digamma(n_tied * (1 / tied_share - 1) + 1)) / tied_share
    expected = mean_tied + depletion * (mean_at_risk - mean_tied)
    return float(patients[events] @ x[events] - n_tied @ expected)


def count_pairs(ranks: Integers, groups: Integers, weight: Floats, share: Floats) -> tuple[float, float]:
    """The weight of the pairs ranked rightly, and of all pairs: an event's `weight` times the other row's `share`.

    The rows go back in time, so those that outlast an event come before its group. They are summed in blocks whose
    lengths are the powers of two that make up their number.
    """
    events = np.concatenate([np.arange(start, stop) for start, stop, _ in groups])
    n_outlasting = np.repeat(groups[:, 0], groups[:, 2])
    n_rows, wins = len(ranks), 0.0
    for power in range(n_rows.bit_length()):
        keys = (np.arange(n_rows) >> power) * n_rows + ranks
        order = np.argsort(keys)
        keys, totals = keys[order], np.append(0.0, np.cumsum(share[order]))
        has_block = (n_outlasting >> power) % 2 == 1
        block, rows = (n_outlasting[has_block] >> power) - 1, events[has_block]
        event_keys = block * n_rows + ranks[rows]
        lower, lower_or_tied = totals[keys.searchsorted(event_keys)], totals[keys.searchsorted(event_keys, "right")]
        wins += float(weight[rows] @ ((lower + lower_or_tied) / 2 - totals[block << power]))
    return wins, float(weight[events] @ np.append(0.0, np.cumsum(share))[n_outlasting])
