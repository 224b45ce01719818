"""Reads a smooth function of log λ off a fine grid from a quarter of its points."""

from functools import lru_cache

import numpy as np

from benchkit_plugins.solvers.contract.conventions import Floats, Integers

_EVERY = 4
_POINTS = 10
# A ridge fit's singularities lie about π away in log λ. At this spacing the error is near 1e-9 of the range.
_FINE = 0.06


def _is_fine(lambdas: Floats) -> bool:
    """Whether these positive λ are many, close together, and evenly spaced in the logarithm."""
    if len(lambdas) < 2 * _EVERY * _POINTS:
        return False
    steps = np.log(lambdas[:-1] / lambdas[1:])
    return bool(steps.max() < min(_FINE, steps.min() + 1e-12))


@lru_cache(maxsize=4)
def stencil(packed_lambdas: bytes) -> tuple[Integers, Integers, Floats] | None:
    """The grid points to compute; and a column for every grid point, of its neighbours among those and their weights.

    None if the grid is too coarse.
    """
    lambdas = np.frombuffer(packed_lambdas)
    return _stencil(len(lambdas)) if _is_fine(lambdas) else None


@lru_cache(maxsize=4)
def _stencil(size: int) -> tuple[Integers, Integers, Floats]:
    grid = np.arange(size)
    # Near the ends a stencil is one-sided, so the points there are denser.
    spacing = np.where(np.minimum(grid, size - 1 - grid) < _POINTS, 2, _EVERY)
    nodes = np.flatnonzero((grid % spacing == 0) | (grid == size - 1))
    neighbours = np.clip(nodes.searchsorted(grid) - _POINTS // 2, 0, len(nodes) - _POINTS)[:, None] + np.arange(_POINTS)
    at = nodes[neighbours]
    weights = np.ones(at.shape)
    for i in range(_POINTS):
        for k in set(range(_POINTS)) - {i}:
            weights[:, i] *= (grid - at[:, k]) / (at[:, i] - at[:, k])
    return nodes, neighbours.T.copy(), weights.T.copy()
