"""Computes a quantity along a smooth path, such as ridge's, at about a quarter of the λ, and interpolates the rest."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from benchkit_plugins.solvers.contract.conventions import Floats, Integers
from benchkit_plugins.solvers.fast.fitting.problem import SIGN, Problem

# The λ at which the quantity is computed are the *nodes*. Every fourth λ is one, and the nearest ten give each other λ.
_NODE_SPACING, _NEIGHBOURS = 4, 10
# The widest gap in log λ between two λ of the grid. Up to it, the error is about 1e-9 of the quantity's range.
_WIDEST_GAP = 0.06


class _Interpolation(NamedTuple):
    """Lagrange's interpolation on an evenly spaced grid."""

    nodes: Integers
    """Their indices in the grid."""
    neighbours: Integers
    """A column for each λ of the grid, with the indices in `nodes` of its nearest nodes."""
    weights: Floats
    """The weight of each of those neighbours."""


def along(problem: Problem, lambdas: Floats, betas: Floats, values: Callable[[Floats, Floats], Any]) -> Floats:
    """`values(lambdas, betas)`, which gives a row for each quantity and a column for each λ.

    It is interpolated if the path has no kinks and the grid is fine enough, and otherwise computed at every λ.
    """
    n_positive = int(np.count_nonzero(lambdas))
    interpolation = None if _has_kinks(problem) else _interpolation_on(lambdas[:n_positive].tobytes())
    if interpolation is None:
        return np.array(values(lambdas, betas))
    computed_at = np.concatenate([interpolation.nodes, np.arange(n_positive, len(lambdas))])  # and at λ = 0
    computed = np.array(values(lambdas[computed_at], betas[computed_at]))
    results = np.empty((len(computed), len(lambdas)))
    weighted = computed.take(interpolation.neighbours, axis=1) * interpolation.weights
    results[:, :n_positive] = np.add.reduce(weighted, axis=1)
    results[:, computed_at] = computed
    return results


def _has_kinks(problem: Problem) -> bool:
    """Whether some coefficient can be held at 0 for one part of the path and not for another."""
    l1_weights, _, signs = problem.terms[: SIGN + 1].tolist()
    return any(l1 < np.inf and (l1 or sign) for l1, sign in zip(l1_weights, signs, strict=True))


@lru_cache(maxsize=4)
def _interpolation_on(positive_lambdas: bytes) -> _Interpolation | None:
    """None unless the λ are many, close together and evenly spaced in log λ. They come as bytes, to be cached by."""
    lambdas = np.frombuffer(positive_lambdas)
    if len(lambdas) < 2 * _NODE_SPACING * _NEIGHBOURS:
        return None
    gaps = np.log(lambdas[:-1] / lambdas[1:])
    return _interpolation_of_size(len(lambdas)) if gaps.max() < min(_WIDEST_GAP, gaps.min() + 1e-12) else None


@lru_cache(maxsize=4)
def _interpolation_of_size(size: int) -> _Interpolation:
    grid = np.arange(size)
    # Near the ends of the grid, most neighbours lie on one side. That is less exact, so the nodes there are denser.
    spacing = np.where(np.minimum(grid, size - 1 - grid) < _NEIGHBOURS, 2, _NODE_SPACING)
    nodes = np.flatnonzero((grid % spacing == 0) | (grid == size - 1))
    first_neighbour = np.clip(nodes.searchsorted(grid) - _NEIGHBOURS // 2, 0, len(nodes) - _NEIGHBOURS)
    neighbours = first_neighbour[:, None] + np.arange(_NEIGHBOURS)
    places = nodes[neighbours]
    weights = np.ones(places.shape)
    for i in range(_NEIGHBOURS):
        for k in range(_NEIGHBOURS):
            if k != i:
                weights[:, i] *= (grid - places[:, k]) / (places[:, i] - places[:, k])
    return _Interpolation(nodes, neighbours.T.copy(), weights.T.copy())
