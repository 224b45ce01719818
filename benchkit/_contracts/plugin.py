"""What generators, methods, metrics and solvers have in common."""

from dataclasses import MISSING, dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Plugin:
    """A small immutable value: its fields are its options, and its docstring's first line describes it.

    Reject a bad option in `__post_init__` with `InputError`.
    """

    name: ClassVar[str]

    def identity(self) -> dict[str, Any]:
        """Everything besides the code that could change the stored rows, as JSON values.

        Options at their default are left out, so that adding an option changes no stored study.
        """
        changed = {}
        for option in fields(self):
            default = option.default if option.default_factory is MISSING else option.default_factory()
            value = getattr(self, option.name)
            if option.init and (default is MISSING or not np.array_equal(_boxed(value), _boxed(default))):
                changed[option.name] = value
        return changed

    def warm_up(self) -> None:
        """Do slow imports and compile kernels. Each worker calls this first, outside the time limit."""


def _boxed(value: object) -> Any:
    """Arrays compare by their elements, and anything else as one value."""
    if isinstance(value, np.ndarray):
        return value
    box = np.empty((), dtype=object)
    box[()] = value
    return box
