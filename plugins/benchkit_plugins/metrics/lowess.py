"""The distance from the risks to a lowess calibration curve.

If the points are rows, the curve is that of R's `lowess(risk, y, iter = 0)`: local lines with tricube weights over the
nearest two thirds of the rows. The lines are fitted only at some points, the *anchors*. One is at most 1% of the range
from the next, unless no point lies between. The curve's height at an anchor is its *level*, and it is straight between.

Above MAX_UNBINNED rows, they are first pooled into bins, which serve as the points, so the curve is only close to R's.
The points may also be the *nodes* of a quadrature. They then have `edges`, the log odds that part each from the next.

Each point has a *cell*: the stretch of risk, from `lower` to `upper`, that it stands for. A row's cell has no width.
To find the nearest two thirds of the weight, a point's weight is taken to be spread evenly over its cell.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import benchkit
from benchkit_plugins.compiled import kernel
from benchkit_plugins.metrics.ordering import in_order
from benchkit_plugins.metrics.sums import Floats, summing
from benchkit_plugins.vector_math import exp

SPAN = 2 / 3
ANCHOR_GAP = 0.01
MAX_UNBINNED = 20_000
BINS = 8192
# Nodes reach further than any sample. So the range that spaces the anchors leaves out this share of the
# population at each end.
NEGLIGIBLE = 5e-7
# A quantile needs finer steps than a mean does, so it takes each node's cell in this many parts.
PARTS_OF_A_CELL = 32


class _Curve(NamedTuple):
    """The points in order of risk, the indices of those that are anchors, and the curve's level at each anchor."""

    risk: Floats
    weight: Floats
    anchors: NDArray[np.int64]
    levels: Floats

    def distance(self, risk: Floats) -> Floats:
        return np.abs(np.interp(risk, self.risk[self.anchors], self.levels) - risk)


def mean_distance(points: benchkit.Points) -> float:
    """The weighted mean of |curve(risk) - risk|."""
    return _mean_distance(*_curve(points))


def distance_quantile(points: benchkit.Points, probability: float) -> float:
    """A quantile of |curve(risk) - risk|. On unbinned rows of equal weight, it is of R's default type."""
    curve = _curve(points)
    risk, weight = curve.risk, curve.weight
    if probability == 1:
        # The curve is straight between its anchors, so it is furthest at one of them.
        return float(curve.distance(risk[curve.anchors]).max())
    if points.edges is not None:
        along = (np.arange(PARTS_OF_A_CELL) + 0.5) / PARTS_OF_A_CELL
        risk = benchkit.expit((points.edges[:-1, None] + np.diff(points.edges)[:, None] * along).ravel())
        weight = np.repeat(weight, PARTS_OF_A_CELL)
    elif weight.min() == weight.max():
        return float(np.quantile(curve.distance(risk), probability))
    return float(np.quantile(curve.distance(risk), probability, weights=weight, method="inverted_cdf"))


def anchored_curve(points: benchkit.Points) -> tuple[Floats, Floats]:
    """The risks of the anchors, in ascending order, and the curve's level at each."""
    fitted = _curve(points)
    return fitted.risk[fitted.anchors], fitted.levels


def _curve(points: benchkit.Points) -> _Curve:
    n, negligible = len(points.weight), 0.0
    span = SPAN - 1e-9  # so that rounding cannot widen a window whose weights add up to exactly SPAN
    if points.edges is not None:
        risk, event, weight, negligible = points.risk, points.event, points.weight, NEGLIGIBLE
        bounds = benchkit.read_only(_risks(points.edges))
        lower, upper = bounds[:-1], bounds[1:]
    elif n > MAX_UNBINNED:
        risk, event, weight, lower, upper = _binned(points)
    else:
        risk, event, weight = in_order(points.risk, points.risk, points.event, points.weight)
        lower = upper = risk
        if weight.min() == weight.max():
            # R's window holds a whole number of rows. Aim half a row short of it, so that rounding cannot add one.
            span = (min(n, max(2, math.floor(SPAN * n + 1e-7))) - 0.5) / n
    anchors = _anchors(risk, weight, negligible)
    radii = _radii(risk, anchors, lower, upper, weight, span)
    return _Curve(risk, weight, anchors, _local_lines(risk, event, weight, anchors, radii))


def warm_up() -> None:
    """Load the kernels for nodes and for bins, which scoring a small sample would not load."""
    values = np.linspace(0.1, 0.9, 5)
    points = benchkit.Points(values, values, values, np.full(5, 0.2))
    _risks(points.linear_predictor)
    _binned(points)


def _binned(points: benchkit.Points) -> Floats:
    """The mean risk, mean event, weight, lowest risk and highest risk in narrow bins of the log odds or log hazard."""
    x = points.linear_predictor if points.log_hazard is None else points.log_hazard
    # The bulk of the rows lies between the 0.2% and the 99.8% quantile, as judged from a few thousand of them.
    thinned = np.sort(x[:: max(1, len(x) // 4096)])
    low, high = thinned[len(thinned) // 500], thinned[-1 - len(thinned) // 500]
    if low == high:
        low, high = x.min(), x.max()
    # The bins cover twice that range. Outliers beyond that go into the first or the last.
    start, width = low - (high - low) / 2, 2 * (high - low)
    totals = _bin_totals(x, points.risk, points.event, points.weight, start, BINS / width if width > 1e-300 else 0.0)
    cells = np.ascontiguousarray(totals[totals[:, 2] > 0].T)
    cells[:2] /= cells[2]
    np.clip(cells[0], cells[3], cells[4], out=cells[0])
    return benchkit.read_only(cells)


@kernel
def _bin_totals(x: Floats, risk: Floats, event: Floats, weight: Floats, start: float, scale: float) -> Floats:
    """A row for each bin: its sums of weight × risk, weight × event and weight, and its lowest and highest risk."""
    totals = np.zeros((BINS, 5))
    for k in range(BINS):
        totals[k, 3] = 1.0
    for i in range(len(x)):
        at = np.uint32(min(max((x[i] - start) * scale, 0.0), BINS - 1.0))
        totals[at, 0] += weight[i] * risk[i]
        totals[at, 1] += weight[i] * event[i]
        totals[at, 2] += weight[i]
        totals[at, 3] = min(totals[at, 3], risk[i])
        totals[at, 4] = max(totals[at, 4], risk[i])
    return totals


@kernel
def _risks(log_odds: Floats) -> Floats:
    risk = np.empty(len(log_odds))
    for i in range(len(risk)):
        risk[i] = 1.0 / (1.0 + exp(-log_odds[i]))
    return risk


@kernel
def _anchors(risk: Floats, weight: Floats, negligible: float) -> NDArray[np.int64]:
    """The anchors' indices. The next anchor is the furthest point within `gap`, or else the nearest beyond it."""
    first, last = 0, len(risk) - 1
    tail = weight[first]
    while tail < negligible:
        first += 1
        tail += weight[first]
    tail = weight[last]
    while tail < negligible:
        last -= 1
        tail += weight[last]
    gap = ANCHOR_GAP * (risk[last] - risk[first])
    anchors = np.empty(last - first + 1, np.int64)
    anchors[0] = at = first
    count = 1
    while risk[at] < risk[last]:
        here = risk[at]
        while risk[at] <= here:
            at += 1
        while at < last and risk[at + 1] <= here + gap:
            at += 1
        anchors[count] = at
        count += 1
    return anchors[:count]


@kernel
def _radii(
    risk: Floats, anchors: NDArray[np.int64], lower: Floats, upper: Floats, weight: Floats, span: float
) -> Floats:
    """For each anchor, the least distance within which `span` of the weight lies.

    A window of that weight slides toward higher risks, with its bottom in cell i and its top in cell j. An anchor gets
    its radius when the window's centre passes it, and `done` counts the anchors that have theirs.
    """
    n = len(risk)
    radii = np.empty(len(anchors))
    i = j = done = 0
    # The weight that is left above each end, in that end's cell.
    rest_i, rest_j = weight[0], weight[0] - span
    while rest_j < 0 and j < n - 1:
        j += 1
        rest_j += weight[j]
    bottom, top = lower[0], _risk_in_cell(lower[j], upper[j], weight[j], rest_j)
    while done < len(anchors) and risk[anchors[done]] <= (bottom + top) / 2:
        radii[done] = top - risk[anchors[done]]
        done += 1
    while done < len(anchors):
        if rest_j <= 0:
            if j == n - 1:
                break
            j += 1
            rest_j = weight[j]
        elif rest_i <= 0:
            if i == n - 1:
                break
            i += 1
            rest_i = weight[i]
        else:
            moved = min(rest_i, rest_j)
            rest_i -= moved
            rest_j -= moved
        next_bottom = _risk_in_cell(lower[i], upper[i], weight[i], rest_i)
        next_top = _risk_in_cell(lower[j], upper[j], weight[j], rest_j)
        while done < len(anchors) and risk[anchors[done]] <= (next_bottom + next_top) / 2:
            centre = risk[anchors[done]]
            part = (2 * centre - bottom - top) / (next_bottom + next_top - bottom - top)
            radii[done] = top + part * (next_top - top) - centre if 0 <= part < 1 else next_top - centre
            done += 1
        bottom, top = next_bottom, next_top
    for k in range(done, len(anchors)):
        radii[k] = risk[anchors[k]] - bottom
    return radii


@kernel(inline=True)
def _risk_in_cell(lower: float, upper: float, weight: float, rest: float) -> float:
    """The place in a cell that has `rest` of its weight above it."""
    return upper - (upper - lower) * (rest / weight) if rest > 0 else upper


@summing
def _local_lines(risk: Floats, event: Floats, weight: Floats, anchors: NDArray[np.int64], radii: Floats) -> Floats:
    """The curve at each anchor."""
    curve = np.empty(len(anchors))
    extent = risk[anchors[-1]] - risk[anchors[0]]
    start = stop = 0
    for k in range(len(anchors)):
        centre, radius = risk[anchors[k]], max(radii[k], 1e-300)
        # Both ends of the window only ever rise. Rounding can keep a point too many, which gets no weight.
        while start < anchors[k] and risk[start] < centre - radius:
            start += 1
        while stop < len(risk) and risk[stop] <= centre + radius:
            stop += 1
        scale = 1.0 / radius
        total = sum_u = sum_uu = sum_y = sum_uy = 0.0
        for i in range(np.uint64(start), np.uint64(stop)):
            u = _offset(risk[i], centre, scale)
            closeness = 1.0 - abs(u) * u * u
            share = weight[i] * closeness * closeness * closeness
            total += share
            sum_u += share * u
            sum_uu += share * u * u
            sum_y += share * event[i]
            sum_uy += share * u * event[i]
        mean_u, mean_y = sum_u / total, sum_y / total
        variance = sum_uu / total - mean_u * mean_u
        curve[k] = mean_y if total > 0 else event[anchors[k]]
        # As in R, points too close together to carry a line give their mean.
        if extent > 0 and variance * radius * radius > (0.001 * extent) ** 2:
            curve[k] -= mean_u * (sum_uy / total - mean_u * mean_y) / variance
    return curve


@kernel(inline=True)
def _offset(value: float, centre: float, scale: float) -> float:
    return min(max((value - centre) * scale, -1.0), 1.0)


@kernel
def _mean_distance(risk: Floats, weight: Floats, anchors: NDArray[np.int64], levels: Floats) -> float:
    total = 0.0
    k, last = 0, len(anchors) - 1
    for i in range(len(risk)):
        while k < last and risk[i] >= risk[anchors[k + 1]]:
            k += 1
        level, left = levels[k], risk[anchors[k]]
        if k < last and risk[i] > left:
            level += (levels[k + 1] - level) * ((risk[i] - left) / (risk[anchors[k + 1]] - left))
        total += weight[i] * abs(level - risk[i])
    return total
