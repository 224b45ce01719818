"""Brent's method from SciPy, without the wait for the rest of `scipy.optimize`."""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

_TOLERANCE = 1e-13
_RELATIVE_TOLERANCE, _MOST_STEPS = 4 * sys.float_info.epsilon, 100  # the defaults of `brentq`


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a function crosses 0: what `scipy.optimize.brentq` returns or raises."""

    def checked(x: float) -> float:
        if math.isnan(value := function(x)):
            raise ValueError  # `brentq` then meets the same NaN below, and words the error
        return value

    with suppress(Exception):  # the routine is private, and may change
        # It takes no keywords. The last three are args=(), full_output=False and disp=True.
        return float(_compiled_brent()(checked, low, high, _TOLERANCE, _RELATIVE_TOLERANCE, _MOST_STEPS, (), 0, 1))
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=_TOLERANCE))


@cache
def _compiled_brent() -> Any:
    """The routine behind `brentq`, loaded from its own file. Importing its package would take a third of a second."""
    import scipy

    spec: Any = PathFinder.find_spec("scipy.optimize._zeros", [str(Path(scipy.__file__).with_name("optimize"))])
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module._brentq
