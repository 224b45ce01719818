"""A subgroup that is cut from a standard normal variable u, and the variables that are jointly normal with it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchkit_plugins.generators.quantities import Floats

_PANELS = 100
_IN_PANEL = np.polynomial.legendre.leggauss(2)
_IN_INTERVAL = np.polynomial.legendre.leggauss(16)
_GOLDEN = (math.sqrt(5) - 1) / 2
_REACH = 5.5
"""Beyond so many standard deviations lie 4 in 100 million."""


class Interval(NamedTuple):
    low: float
    high: float

    @property
    def share(self) -> float:
        return float(_mass(np.array(self.low), np.array(self.high))) if self.low < self.high else 0.0


def draw_within(rng: np.random.Generator, intervals: Sequence[Interval], size: int) -> Floats:
    """Standard normal values, given that they lie in one of the intervals."""
    from scipy.special import ndtr, ndtri

    shares = np.array([interval.share for interval in intervals])
    chosen = rng.choice(len(intervals), size, p=shares / shares.sum())
    low, high = np.array(intervals)[chosen].T
    # The lower tail has all the digits, so an interval above 0 is drawn as its mirror image.
    mirrored = low > 0
    values = ndtri(ndtr(np.where(mirrored, -high, low)) + shares[chosen] * rng.uniform(1e-15, 1 - 1e-15, size))
    return np.asarray(np.where(mirrored, -values, values))


def normal_nodes(n_rows: int, step: float) -> tuple[Floats, Floats]:
    """For each row, the trapezoid rule for a standard normal variable: nodes, and weights that sum to 1.

    The rule converges geometrically on a smooth integrand. Each row's nodes start elsewhere, so that the errors at a
    kink or a jump cancel between the rows.
    """
    half = math.ceil(_REACH / step)
    nodes = step * (np.arange(-half, half) + (np.arange(n_rows)[:, None] * _GOLDEN + 0.5) % 1)
    density = np.exp(-(nodes**2) / 2)
    return nodes, density / density.sum(axis=1, keepdims=True)


def nodes_within(interval: Interval, *, zu: float, zt: float, ut: float, steepness: float) -> tuple[Floats, ...]:
    """Values of the standard normal z and t, and their weights, given that u lies in the interval.

    `zu`, `zt` and `ut` are the correlations. `steepness` is the coefficient of t in the true linear predictor.
    With independent e and w, u = zu·z + s·e and t = zt·z + along·e + across·w. The sums run over z, e and w in turn.
    """
    s = math.sqrt(max(1 - zu**2, 1e-14))
    along = float(np.clip((ut - zu * zt) / s, -1, 1)) if s > 1e-6 else 0.0
    across = math.sqrt(max(1 - zt**2 - along**2, 0.0))

    z, z_weight = _gauss(_panel_edges(interval, zu, s), _IN_PANEL)
    low, high = (interval.low - zu * z) / s, (interval.high - zu * z) / s
    z_weight *= np.exp(-(z**2) / 2) * _mass(low, high)
    matters = z_weight > 1e-12 * z_weight.max()
    z, z_weight, low, high = z[matters], z_weight[matters], low[matters], high[matters]

    e, e_weight = _gauss(np.column_stack(_within_reach(low, high)), _IN_INTERVAL)
    e_weight *= np.exp(-(e**2) / 2)
    e_weight *= (z_weight / e_weight.sum(axis=1))[:, None]

    w, w_weight = normal_nodes(e.size, 1 / max(1.0, steepness * across))
    t = (zt * z[:, None] + along * e).reshape(-1, 1) + across * w
    weight = (e_weight.reshape(-1, 1) * w_weight).ravel()
    return np.repeat(z, t.size // len(z)), t.ravel(), weight / weight.sum()


def _panel_edges(interval: Interval, zu: float, s: float) -> Floats:
    """Along z. Where z all but decides u, its density falls abruptly at the interval's ends, and needs short panels."""
    ends = zu * np.array(_within_reach(np.array(interval.low), np.array(interval.high)))
    edges = np.linspace(ends.min() - _REACH * s, ends.max() + _REACH * s, _PANELS + 1)
    return np.union1d(edges, ends[:, None] + s * np.arange(-4, 5))


def _within_reach(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The part of each interval that holds all but a trace of its mass, however far out it lies."""
    reach = np.hypot(np.clip(0.0, low, high), _REACH)
    return np.maximum(low, -reach), np.minimum(high, reach)


def _gauss(edges: Floats, rule: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """A Gauss rule's nodes and weights on the panels between the edges, along the last axis."""
    halves, shape = np.diff(edges)[..., None] / 2, (*edges.shape[:-1], -1)
    return (edges[..., :-1, None] + halves * (1 + rule[0])).reshape(shape), (halves * rule[1]).reshape(shape)


def _mass(low: Floats, high: Floats) -> Floats:
    from scipy.special import ndtr

    return np.asarray(np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low)))
