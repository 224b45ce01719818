"""Ordering by buckets of equal width, which on smoothly spread values is many times faster than a comparison sort.

Values that crowd into one bucket, through ties or an outlier, are left to NumPy's sort.
"""

import numpy as np
from numpy.typing import NDArray

import benchkit
from benchkit_plugins.compiled import kernel
from benchkit_plugins.metrics.sums import Floats

Places = NDArray[np.uint32]

CROWDED = 64
WINDOW = 4


def in_order(key: Floats, *arrays: Floats) -> list[Floats]:
    """The arrays by ascending key, read-only as those of `Points` are, so that one compiled kernel serves both."""
    low, scale, starts, fullest = _buckets(key)
    order = np.argsort(key) if fullest > CROWDED else _order(key, low, scale, starts)
    return [benchkit.read_only(values.take(order)) for values in arrays]


def doubled_wins(many: Floats, few: Floats) -> int:
    """Over all pairs of a value from each, 2 where the one from `many` is higher and 1 for a tie."""
    few = benchkit.read_only(few)
    low, scale, starts, fullest = _buckets(few)
    grouped = np.empty(len(few) + WINDOW)
    grouped[len(few) :] = np.inf
    if fullest > CROWDED:
        grouped[: len(few)] = np.sort(few)
    else:
        _group(few, low, scale, starts, grouped)
    return _count_wins(many, grouped, low, scale, starts)


def _buckets(values: Floats) -> tuple[float, float, Places, int]:
    """The buckets' origin and scale, where each starts among the grouped values, and the size of the fullest.

    Bucket b spans `starts[b]` to `starts[b + 1]`. The first and the last are for values beyond the range.
    """
    low, width = float(values.min()), float(values.max()) - float(values.min())
    starts = np.zeros(2 * len(values) + 4, dtype=np.uint32)
    scale = 2 * len(values) / width if 1e-290 < width < 1e290 else 1.0
    return low, scale, starts, _count(values, low, scale, starts)


@kernel(inline=True)
def _bucket(value: float, low: float, scale: float, last: float) -> np.uint32:
    """Never falls as the value rises, whatever the rounding."""
    return np.uint32(min(max((value - low) * scale + 1.0, 0.0), last))


@kernel
def _count(values: Floats, low: float, scale: float, starts: Places) -> int:
    last, sizes = len(starts) - 2.0, starts[1:]
    for i in range(len(values)):
        sizes[_bucket(values[i], low, scale, last)] += 1
    total = fullest = np.int64(0)
    for b in range(len(sizes)):
        fullest = max(fullest, np.int64(sizes[b]))
        total += sizes[b]
        sizes[b] = total
    return int(fullest)


@kernel
def _group(values: Floats, low: float, scale: float, starts: Places, grouped: Floats) -> None:
    """Fills each bucket from its end, which moves every entry of `starts` one bucket along; then moves them back."""
    last, ends = len(starts) - 2.0, starts[1:]
    for i in range(len(values)):
        b = _bucket(values[i], low, scale, last)
        ends[b] -= 1
        grouped[ends[b]] = values[i]
    for i in range(len(starts) - 1):
        starts[i] = starts[i + 1]
    starts[-1] = len(values)


@kernel
def _order(values: Floats, low: float, scale: float, starts: Places) -> NDArray[np.int64]:
    """A stable argsort: into buckets, then by insertion. It uses up `starts`."""
    last = len(starts) - 2.0
    order = np.empty(len(values), np.int64)
    for i in range(len(values)):
        b = _bucket(values[i], low, scale, last)
        order[starts[b]] = i
        starts[b] += 1
    for i in range(1, len(values)):
        row, at = order[i], i
        while at > 0 and values[order[at - 1]] > values[row]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = row
    return order


@kernel
def _count_wins(many: Floats, grouped: Floats, low: float, scale: float, starts: Places) -> int:
    last, ends = len(starts) - 2.0, starts[1:]
    wins = 0
    # Looking up a block's buckets first lets the cache misses overlap.
    first, size = np.empty(256, np.uint32), np.empty(256, np.uint32)
    for begin in range(0, len(many), 256):
        block = many[begin : begin + 256]
        for i in range(len(block)):
            b = _bucket(block[i], low, scale, last)
            first[i], size[i] = starts[b], ends[b] - starts[b]
        for i in range(len(block)):
            value, start = block[i], np.int64(first[i])
            wins += 2 * start + _window_wins(value, grouped, start)  # type: ignore[assignment]
        for i in range(len(block)):
            if size[i] > WINDOW:
                wins += _further_wins(block[i], grouped, first[i] + WINDOW, first[i] + size[i], size[i] > CROWDED)
    return wins


@kernel(inline=True)
def _window_wins(value: float, grouped: Floats, start: np.int64) -> int:
    """A window may run past its bucket, since all that follows is higher than the value."""
    wins = 0
    for j in range(WINDOW):
        other = grouped[np.uint64(start + j)]
        wins += int(other < value) + int(other <= value)
    return wins


@kernel(inline=True)
def _further_wins(value: float, grouped: Floats, start: int, stop: int, is_sorted: bool) -> int:
    start, stop = int(np.int64(start)), int(np.int64(stop))
    if not is_sorted:
        wins = 0
        for at in range(start, stop, WINDOW):
            wins += _window_wins(value, grouped, np.int64(at))
        return wins
    if grouped[start] == grouped[stop - 1]:
        return (stop - start) * (int(grouped[start] < value) + int(grouped[start] <= value))
    below, up_to, length = start, start, stop - start
    while length > 1:
        half = length // 2
        below += half * int(grouped[below + half - 1] < value)
        up_to += half * int(grouped[up_to + half - 1] <= value)
        length -= half
    return below + int(grouped[below] < value) + up_to + int(grouped[up_to] <= value) - 2 * start
