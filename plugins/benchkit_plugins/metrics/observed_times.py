"""The Cox slope and the concordance of rows with observed, censored times."""

import numpy as np

import benchkit
from benchkit_plugins.compiled import kernel
from benchkit_plugins.metrics import weighted_times
from benchkit_plugins.solvers.contract.conventions import Floats, Integers
from benchkit_plugins.solvers.contract.cox import timeline


def slope(log_hazard: Floats, follow_up: benchkit.Survival, share: Floats | None = None) -> float | None:
    """The coefficient of a Cox regression on the prediction, or None if that is the same for all at risk.

    `share` is the points' `follow_up_weight`.
    """
    from benchkit_plugins.solvers.fast.cox.prepared import PreparedCox

    if share is not None:
        counts = share > 0
        _require_events(follow_up[counts])
        return weighted_times.slope(log_hazard[counts], follow_up[counts], share[counts])
    _require_events(follow_up)
    rows = PreparedCox(log_hazard[:, None], follow_up)
    beta, redundant, found = rows.estimate
    if not found:
        raise benchkit.FitError(weighted_times.PERFECT_ORDER)
    return None if redundant[1] else float(beta[1] * rows.moments[1, 1])


def concordance(ranking: Floats, follow_up: benchkit.Survival, weight: Floats, share: Floats | None = None) -> float:
    """Over pairs of an event and a row that outlasts it, each with the event's weight. Tied predictions count a half.

    A row censored at the time of an event outlasts it, and two events at one time are no pair. Where the rows
    have a `share`, a pair's weight is multiplied by that of the row that outlasts the event.
    """
    _require_events(follow_up if share is None else follow_up[share > 0])
    order, groups, _ = timeline(follow_up)
    ranks = np.unique(ranking[order], return_inverse=True)[1].astype(np.int64)
    if share is None:
        wins, pairs = _count_pairs(ranks, groups, weight[order])
    else:
        wins, pairs = weighted_times.count_pairs(ranks, groups, weight[order], share[order])
    if not pairs:
        raise benchkit.FitError("no validation row outlasts an event, so there is no pair to compare")
    return wins / pairs


def _require_events(follow_up: benchkit.Survival) -> None:
    if not follow_up.event.any():
        raise benchkit.FitError("the validation rows hold no events by the horizon")


@kernel
def _count_pairs(ranks: Integers, groups: Integers, weight: Floats) -> tuple[float, float]:
    """Goes back in time, and keeps the ranks of the rows so far in a Fenwick tree."""
    tree, tied = np.zeros(len(ranks) + 1, np.int64), np.zeros(len(ranks), np.int64)
    wins, pairs, row = 0.0, 0.0, 0
    for g in range(len(groups)):
        start, stop = groups[g, 0], groups[g, 1]
        for i in range(row, start):
            tied[ranks[i]] += 1
            node = ranks[i] + 1
            while node < len(tree):
                tree[node] += 1
                node += node & -node
        for i in range(start, stop):
            node, lower = ranks[i], 0
            while node > 0:
                lower += tree[node]
                node -= node & -node
            wins += weight[i] * (lower + tied[ranks[i]] / 2)
            pairs += weight[i] * start
        row = start
    return wins, pairs
