"""From the `grid` of `tuned` to the settings that it tries."""

import math
from collections.abc import Iterator, Mapping
from itertools import permutations, product
from numbers import Integral, Real
from typing import Any

import numpy as np

import benchkit

MOST_CANDIDATES = 1000
_RANGE_KEYS = {"from", "to", "count"}
_RANGE_EXAMPLE = "{from:0.001,to:10,count:13}"


def values_by_path(grid: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The values to try for each path, with the paths in alphabetical order, as config has no order of keys."""
    paths = dict(sorted(dict(_paths(grid, "")).items()))
    for outer, inner in permutations(paths, 2):
        if inner.startswith(f"{outer}."):
            raise benchkit.InputError(f"The grid of 'tuned' has both {outer!r} and {inner!r}, which is part of it.")
    if (count := math.prod(map(len, paths.values()))) > MOST_CANDIDATES:
        raise benchkit.InputError(f"The grid of 'tuned' has {count:,} candidates. The limit is {MOST_CANDIDATES:,}.")
    return paths


def settings(paths: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    """Every combination of the values, by path."""
    return [dict(zip(paths, values, strict=True)) for values in product(*paths.values())]


def nested(method: benchkit.Method, setting: Mapping[str, Any]) -> dict[str, Any]:
    """`{"base.lambdas": 1}` as `{"base": {"lambdas": 1}}`."""
    options: dict[str, Any] = {}
    for path, value in setting.items():
        *parents, last = _steps(method, path)
        level = options
        for parent in parents:
            level = level.setdefault(parent, {})
        level[last] = value
    return options


def _steps(holder: Any, path: str) -> list[str]:
    """The names along a path. A mapping's key may have dots of its own, as `n.trees` among an R script's options."""
    first, dot, rest = path.partition(".")
    if not dot or (isinstance(holder, Mapping) and not isinstance(holder.get(first), Mapping)):
        return [path]
    return [first, *_steps(holder[first] if isinstance(holder, Mapping) else getattr(holder, first, None), rest)]


def _paths(grid: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, list[Any]]]:
    """A path may be written with dots or as mappings in mappings, which is how Hydra's overrides arrive."""
    for key, values in grid.items():
        path = f"{prefix}{key}"
        if isinstance(values, Mapping) and {"from", "to"} & values.keys():
            yield path, _range(path, values)
        elif isinstance(values, Mapping) and values:
            yield from _paths(values, f"{path}.")
        elif isinstance(values, list | tuple | range | np.ndarray) and 0 < len(values) <= MOST_CANDIDATES:
            yield path, values.tolist() if isinstance(values, np.ndarray) else list(values)
        else:
            raise benchkit.InputError(
                f"In the grid of 'tuned', {path!r} needs a list of 1 to {MOST_CANDIDATES:,} values, such as [1,5,10], "
                f"or a range, such as {_RANGE_EXAMPLE}."
            )


def _range(path: str, limits: Mapping[str, Any]) -> list[float]:
    """Values that are evenly spaced in the logarithm, to six significant digits."""
    ends, count = [limits.get("from"), limits.get("to")], limits.get("count")
    has_ends = all(isinstance(end, Real) and 0 < float(end) < math.inf for end in ends)
    has_count = isinstance(count, Integral) and 2 <= int(count) <= MOST_CANDIDATES
    if limits.keys() != _RANGE_KEYS or not has_ends or not has_count:
        raise benchkit.InputError(
            f"In the grid of 'tuned', the range of {path!r} must be like {_RANGE_EXAMPLE}, "
            f"with both ends above 0 and a count from 2 to {MOST_CANDIDATES:,}."
        )
    return [float(f"{value:.6g}") for value in np.geomspace(limits["from"], limits["to"], limits["count"])]
