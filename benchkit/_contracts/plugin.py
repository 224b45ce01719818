"""What generators, methods, metrics, solvers and kinds of outcome have in common."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from os import PathLike
from typing import Any, ClassVar

import numpy as np


@dataclass(frozen=True)
class Plugin:
    """A small immutable value: its fields are its options, and its docstring's first line describes it.

    Reject a bad option in `__post_init__` with `InputError`.
    """

    name: ClassVar[str]
    revision: ClassVar[int | str | None] = None
    """A promise that the results change only when this does. Without one, any edit to the code recomputes them.

    The promise covers the class that declares it and all the code that the class calls.
    A subclass does not inherit it.
    """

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

    def input_files(self) -> Sequence[str | PathLike[str]]:
        """The files that it reads. A change to their content recomputes its results, and moving them does not."""
        return ()

    def software_versions(self) -> Mapping[str, str]:
        """The versions of any programs that it calls, to be recorded beside those of the Python packages."""
        return {}

    def warm_up(self) -> None:
        """Do slow imports and compile kernels. Each worker calls this first, outside the time limit."""


def inner_plugins(plugin: Plugin) -> Iterator[tuple[str, Plugin]]:
    """Yields the name of an option and a plugin that it holds, for each plugin among the options."""
    for option in fields(plugin):
        value = getattr(plugin, option.name, None)
        for item in value if isinstance(value, tuple | list) else [value]:
            if isinstance(item, Plugin):
                yield option.name, item


def _boxed(value: object) -> Any:
    """The value in a form for `np.array_equal`: an array compares by its elements, and anything else as a whole."""
    if isinstance(value, np.ndarray):
        return value
    box = np.empty((), dtype=object)
    box[()] = value
    return box
