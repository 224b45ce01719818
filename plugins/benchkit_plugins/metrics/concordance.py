"""The share of pairs of an event and a non-event that are ranked the right way round."""

import numpy as np

import benchkit
from benchkit_plugins.compiled import kernel
from benchkit_plugins.metrics import sums
from benchkit_plugins.metrics.ordering import doubled_wins, in_order
from benchkit_plugins.metrics.sums import Floats


def concordance(points: benchkit.Points) -> float:
    """Ties count a half."""
    sums.event_rate(points)
    ranking, event, weight = points.ranking, points.event, points.weight
    if points.edges is not None:
        return weighted_concordance(ranking, event, weight)
    events = _count_if_plain(event, weight)
    if events < 0:
        return weighted_concordance(*in_order(ranking, ranking, event, weight))
    with_event, without = np.empty(events + 1), np.empty(len(event) - events + 1)
    _split(ranking, event, with_event, without)
    pairs = 2 * events * (len(event) - events)
    if len(with_event) > len(without):
        return doubled_wins(with_event[:-1], without[:-1]) / pairs
    return (pairs - doubled_wins(without[:-1], with_event[:-1])) / pairs


@kernel
def weighted_concordance(ranking: Floats, event: Floats, weight: Floats) -> float:
    """The concordance of points whose `ranking` ascends. NaN if there are no events, or nothing else."""
    wins = events = others = tied_events = tied_others = 0.0
    for i in range(len(ranking)):
        tied_events += weight[i] * event[i]
        tied_others += weight[i] * (1.0 - event[i])
        if i + 1 == len(ranking) or ranking[i + 1] != ranking[i]:
            wins += tied_events * (others + tied_others / 2)
            events += tied_events
            others += tied_others
            tied_events = tied_others = 0.0
    return wins / (events * others)


@kernel
def _count_if_plain(event: Floats, weight: Floats) -> int:
    """The number of events if the points are equally weighted observed outcomes, and otherwise -1."""
    events = plain = 0
    first = weight[0]
    for i in range(len(event)):
        events += event[i] == 1
        plain += ((event[i] == 0) | (event[i] == 1)) & (weight[i] == first)
    return events if plain == len(event) else -1


@kernel
def _split(ranking: Floats, event: Floats, with_event: Floats, without: Floats) -> None:
    """Writes each value to both sides and advances one, to avoid a branch. Each side needs a spare place."""
    events = others = np.uint64(0)
    for i in range(len(ranking)):
        with_event[events] = without[others] = ranking[i]
        events += np.uint64(event[i] == 1)
        others += np.uint64(event[i] != 1)
