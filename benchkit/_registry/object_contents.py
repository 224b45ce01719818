"""What an object consists of, for the objects that `describer.py` has no rule of its own for.

As a rule, that is what pickle would save of it. The values that are returned here go into stored hashes, so their
order and their words must not change.
"""

import copyreg
import os
import pickle
import sys
import threading
from collections.abc import ItemsView, Iterator, KeysView, ValuesView
from functools import cached_property
from io import TextIOBase
from pathlib import Path
from types import BuiltinFunctionType, FunctionType, MappingProxyType, MethodType
from typing import Any
from weakref import ReferenceType

from benchkit._registry.description import Description
from benchkit._registry.references import hides_code
from benchkit._registry.sources import is_own_file

_HARMLESS = (type(threading.Lock()), type(threading.RLock()), TextIOBase)
"""Objects that cannot be looked into, but that hold no number which a result could depend on."""


def contents_of(value: Any, description: Description) -> Any:
    """The values to describe in place of `value`. What cannot be looked into is noted in the description."""
    if (contents := _of_special_type(value)) is not None:
        return contents
    try:
        reducer = copyreg.dispatch_table.get(type(value))
        reduced: Any = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception:
        _note_as_opaque(value, description)
        return type(value)
    # Pickle saves either the object's name, or the parts from which it can be built again.
    if isinstance(reduced, str):
        return _of_named_object(value, reduced, description)
    parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
    if _has_own_pickling(type(value), description):
        parts.append(object.__getstate__(value))  # all its attributes, whatever the user's code saves
    return parts


def _of_special_type(value: Any) -> Any:
    """The contents of the types that pickle refuses, or saves too little or too much of. None for any other."""
    if isinstance(value, staticmethod | classmethod | MethodType):
        return type(value).__name__, value.__func__, getattr(value, "__self__", None)
    if isinstance(value, property):
        return "property", value.fget, *filter(None, [value.fset, value.fdel])
    if isinstance(value, cached_property):
        return "property", value.func
    if isinstance(value, MappingProxyType):
        return "read-only", dict(value)
    if isinstance(value, ReferenceType):
        return "weak", value()
    if isinstance(value, KeysView | ValuesView | ItemsView):
        return "view", list(value)
    if type(value).__module__.startswith("numba."):
        kernel = getattr(value, "_dispatcher", value)  # `numba.vectorize` keeps the compiled function there
        if hasattr(kernel, "py_func"):
            return "kernel", kernel.py_func, dict(kernel.targetoptions), *_declared_types(value)
    if value is os.environ:
        return "environment"
    return None


def _declared_types(kernel: Any) -> list[str]:
    """The signatures and the types of local variables that a numba function was declared with. Most have none.

    A function that can still compile has signatures too, but those only show how it has been called so far.
    """
    signatures: Any = []
    if getattr(kernel, "_frozen", False) or not getattr(kernel, "_can_compile", True):
        signatures = getattr(kernel, "types", None) or getattr(kernel, "nopython_signatures", [])
    local_types = getattr(kernel, "locals", None) or {}
    return [*map(str, signatures), *map(str, sorted(local_types.items()))]


def _of_named_object(value: Any, name: str, description: Description) -> tuple[Any, ...]:
    """The contents of an object that pickle saves by its name alone."""
    if (wrapped := getattr(value, "__wrapped__", None)) is not None:  # as from `functools.cache`
        return name, wrapped
    if isinstance(value, BuiltinFunctionType):
        if hides_code(value):
            description.doubts.add(f"it calls {name}")
        home = sys.modules.get(value.__module__)
        if home and hasattr(home, "__file__") and is_own_file(Path(str(home.__file__)), home.__name__):
            return name, home  # the user's own extension module, whose file then counts
        return name, None
    if _has_own_pickling(type(value), description):
        return name, type(value), object.__getstate__(value)
    if not _can_be_pickled(value):  # The name does not lead back to it, as that of a library's constant would.
        _note_as_opaque(value, description)
    return name, None


def _note_as_opaque(value: Any, description: Description) -> None:
    description.has_opaque_part = True
    if not isinstance(value, _HARMLESS):
        description.doubts.add(f"it holds an object that cannot be looked into ({type(value).__name__})")


def _has_own_pickling(cls: type, description: Description) -> bool:
    """Whether the user wrote how this class is pickled. Such code may leave out some of what an object holds."""
    hooks = (getattr(cls, name, None) for name in ("__getstate__", "__reduce__", "__reduce_ex__"))
    modules_of_hooks = [hook.__globals__.get("__name__") for hook in hooks if isinstance(hook, FunctionType)]
    return cls.__module__ in modules_of_hooks and description.is_own_module(cls.__module__)


def _can_be_pickled(value: Any) -> bool:
    try:
        pickle.dumps(value)
    except Exception:
        return False
    return True
