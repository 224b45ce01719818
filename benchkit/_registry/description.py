"""Describes live objects by what was really loaded: their code, and all that this reaches of the user's own.

Two objects with the same description behave alike. A library's functions and classes are described by name alone.
Whatever cannot be described becomes a doubt, and is never taken to be unchanged.

The text of a simple value is its `repr`. That of anything else is a hash of the texts of its parts: a list's items, a
class's members, or a function's code and the global values that it uses.

Stored studies hold hashes of these texts, so a change to how something is described recomputes users' results. To
describe something more, add it only for the objects that have it, as `_contents` does with a property's setter.
"""

import copyreg
import hashlib
import os
import pickle
import sys
import threading
from collections.abc import ItemsView, Iterator, KeysView, ValuesView
from dataclasses import dataclass, field, fields
from functools import cached_property
from io import TextIOBase
from pathlib import Path, PurePath
from types import BuiltinFunctionType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any
from weakref import ReferenceType, WeakKeyDictionary

import numpy as np

from benchkit._contracts.plugin import Plugin
from benchkit._registry.members import field_details, field_factories, unclear_members, written_members
from benchkit._registry.references import SET_BY_IMPORT, hides_code, references
from benchkit._registry.sources import file_digest, function_text, is_own_file

_WITHOUT_EFFECT = (type(threading.Lock()), type(threading.RLock()), TextIOBase)
"""Objects that cannot be looked into, and that hold no number which a result could depend on."""

_as_imported: WeakKeyDictionary[type, "Description"] = WeakKeyDictionary()
"""The descriptions that `remember_as_imported` took."""


@dataclass
class Description:
    """The text that stands for an object, and what was met on the way through it."""

    text: str = ""
    modules: set[str] = field(default_factory=set)
    """The user's modules that it reaches, as they are loaded."""
    imports: set[str] = field(default_factory=set)
    """The modules that its functions import once they are called, and so read from disk."""
    files: list[Path] = field(default_factory=list)
    """The files that plugins in it declare."""
    libraries: set[str] = field(default_factory=set)
    """The installed packages that it uses, whose code is not followed."""
    packages: set[str] = field(default_factory=set)
    """The packages that define its plugins. Their code is followed as the user's own, even if they are installed."""
    unlike_source: set[str] = field(default_factory=set)
    """The modules with a loaded function that is not in their file, as after an edit."""
    doubts: set[str] = field(default_factory=set)
    """Why it may behave differently though its text is the same."""
    has_opaque_part: bool = False
    """Whether it holds an object that cannot be looked into, such as a lock or a compiled library."""

    def absorb(self, other: "Description") -> None:
        """Add all that the other has met. The text stays as it is."""
        for name in ("modules", "imports", "libraries", "packages", "unlike_source", "doubts"):
            getattr(self, name).update(getattr(other, name))
        self.files += other.files
        self.has_opaque_part |= other.has_opaque_part


def declared_revision(cls: type) -> str | None:
    """A class's own revision. An option that happens to have this name is none."""
    if not issubclass(cls, Plugin) or any(option.name == "revision" for option in fields(cls)):
        return None
    return str(revision) if isinstance(revision := vars(cls).get("revision"), int | str) else None


def retyped_options(plugin: Plugin) -> dict[str, Any]:
    """The options that are 1 where the default is 1.0, or the like.

    `Plugin.identity` takes those for the default, but they may differ: `max_features=1` is one column, and 1.0 is all.
    """
    return {
        option.name: value
        for option in fields(plugin)
        if option.init
        and {type(value := getattr(plugin, option.name)), type(option.default)} == {int, float}
        and value == option.default
    }


def describe_class(cls: type) -> Description:
    """A plugin's class, with its bases."""
    if cls in _as_imported:
        return _as_imported[cls]
    packages = {base.__module__.partition(".")[0] for base in cls.__mro__ if issubclass(base, Plugin)}
    return _Describer(Description(packages=packages)).finish(cls)


def remember_as_imported(cls: type) -> None:
    """Describe a class now, and keep that description.

    Using the class may fill caches among its globals. Those must not count as a change, as workers import it afresh.
    """
    _as_imported[cls] = describe_class(cls)


def describe_options(plugin: Plugin) -> Description:
    """A plugin's `identity()`, and so the plugins, functions and other objects in its options."""
    describer = _Describer(Description())
    return describer.finish(describer.options(plugin))


class _Placeholder(str):
    """Stands in the options for the path of a declared file, so that moving the file changes no text."""


class _Describer:
    """One walk through an object. `text` gives the texts, and notes in the description what it meets."""

    def __init__(self, description: Description) -> None:
        self._description = description
        self._seen: dict[int, tuple[int, object]] = {}
        """By id, an object's number in the order of meeting, and the object itself, so that its id is not reused."""

    def finish(self, value: Any) -> Description:
        try:
            self._description.text = self.text(value)
        except RecursionError:
            self._description.doubts.add("it is nested too deeply to be looked through")
        return self._description

    def options(self, plugin: Plugin) -> Any:
        """The values to describe for a plugin's options. The plugins among them count even at their default."""
        own = {option.name: getattr(plugin, option.name, None) for option in fields(plugin)}
        inner = {name: value for name, value in own.items() if isinstance(value, Plugin)}
        declared = [os.fspath(file) for file in plugin.input_files()] if callable(plugin.input_files) else []
        paths = [Path(file).expanduser().resolve() for file in declared]
        self._description.files += paths
        return self._as_setting(retyped_options(plugin) | inner | plugin.identity(), paths)

    def _as_setting(self, value: Any, files: list[Path]) -> Any:
        """The value without the differences that mean nothing: tuple or list, the order of keys, and a file's path.

        The content of the declared `files` is hashed apart, in `Fingerprint.files`.
        """
        if type(value) in (list, tuple):
            return [self._as_setting(item, files) for item in value]
        if type(value) is dict:
            return {key: self._as_setting(value[key], files) for key in sorted(value, key=repr)}
        if files and isinstance(value, str | PurePath) and "\0" not in str(value):
            path = Path(os.path.realpath(os.path.expanduser(value)))  # noqa: PTH111
            return _Placeholder(f"file {files.index(path)}") if path in files else value
        return value

    def text(self, value: Any) -> str:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or type(value) in (bool, int, float, complex, str, bytes, _Placeholder):
            return repr(value)
        if isinstance(value, PurePath):
            return repr(value.as_posix())
        # An object that was met before is named by its number, which ends circles. No circle consists of tuples alone.
        if type(value) not in (tuple, frozenset):
            if id(value) in self._seen:
                return f"<object {self._seen[id(value)][0]}>"
            self._seen[id(value)] = len(self._seen), value
        parts = "\0".join(self._parts(value))
        return hashlib.sha256(parts.encode(errors="replace")).hexdigest()[:32]

    def _parts(self, value: Any) -> Iterator[str]:
        kind = type(value)
        if kind in (list, tuple, dict):
            yield kind.__name__
            yield from map(self.text, value.items() if kind is dict else value)
        elif kind in (set, frozenset):
            yield "set"
            # Each item gets a walk of its own, so that the numbers in `_seen` do not depend on the set's order.
            yield from sorted(_Describer(self._description).text(item) for item in value)
        elif kind is np.ndarray and not value.dtype.hasobject:
            yield f"{value.dtype.str} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        elif issubclass(kind, ModuleType):
            yield from self._module(value)
        elif issubclass(kind, type):
            yield from self._class(value)
        elif kind is FunctionType:
            yield from self._function(value)
        elif issubclass(kind, Plugin):
            # A class that this walk has entered adds no text again. It may hold this instance as an attribute.
            described = Description() if id(kind) in self._seen else _as_imported.get(kind)
            self._description.packages.add(kind.__module__.partition(".")[0])
            self._description.absorb(described or Description())
            yield described.text if described else self.text(kind)
            yield self.text(self.options(value))
        else:
            yield self.text(self._contents(value))

    def _contents(self, value: Any) -> Any:
        """What any other object consists of. But for a few special types, that is what pickle would save of it."""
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
            kernel = getattr(value, "_dispatcher", value)
            if hasattr(kernel, "py_func"):
                return "kernel", kernel.py_func, dict(kernel.targetoptions), *_declared_types(value)
        if value is os.environ:
            return "environment"
        try:
            reducer = copyreg.dispatch_table.get(type(value))
            reduced: Any = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:
            return self._opaque(value)
        if isinstance(reduced, str):
            return self._known_by_name(value, reduced)
        parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
        return [*parts, object.__getstate__(value)] if self._pickles_in_its_own_way(type(value)) else parts

    def _opaque(self, value: Any) -> type:
        self._description.has_opaque_part = True
        if not isinstance(value, _WITHOUT_EFFECT):
            self._description.doubts.add(f"it holds an object that cannot be looked into ({type(value).__name__})")
        return type(value)

    def _known_by_name(self, value: Any, name: str) -> tuple[Any, ...]:
        """For an object that pickle saves by name: a cached function, a compiled function or a library's constant."""
        if (wrapped := getattr(value, "__wrapped__", None)) is not None:
            return name, wrapped
        if isinstance(value, BuiltinFunctionType):
            if hides_code(value):
                self._description.doubts.add(f"it calls {name}")
            home = sys.modules.get(value.__module__)
            if home and hasattr(home, "__file__") and is_own_file(Path(str(home.__file__)), home.__name__):
                return name, home
        elif self._pickles_in_its_own_way(type(value)):
            return name, type(value), object.__getstate__(value)
        elif not _has_a_public_name(value):
            self._opaque(value)
        return name, None

    def _pickles_in_its_own_way(self, cls: type) -> bool:
        """Whether the user wrote how it is pickled, which may leave out some of what it holds."""
        hooks = (getattr(cls, name, None) for name in ("__getstate__", "__reduce__", "__reduce_ex__"))
        homes = [hook.__globals__.get("__name__") for hook in hooks if isinstance(hook, FunctionType)]
        return cls.__module__ in homes and self._is_own(cls.__module__)

    def _is_own(self, name: str | None) -> bool:
        """Whether the module of this name is the user's, and not a library. The description notes which."""
        module = sys.modules.get(name or "")
        if name == "__main__" or module is None:
            return True
        place = vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), None)
        own = place is not None and is_own_file(Path(place), module.__name__, self._description.packages)
        if own:
            self._description.modules.add(str(name))
        else:
            self._description.libraries.add(str(name).partition(".")[0])
        return own

    def _module(self, module: ModuleType) -> Iterator[str]:
        file = vars(module).get("__file__") or ".py"
        if not self._is_own(module.__name__):
            yield module.__name__
        elif not file.endswith(".py"):
            yield file_digest(Path(file))
        else:
            yield self.text({name: item for name, item in sorted(vars(module).items()) if name not in SET_BY_IMPORT})

    def _class(self, cls: type) -> Iterator[str]:
        if (revision := declared_revision(cls)) is not None:
            yield f"{getattr(cls, 'name', cls.__name__)} revision {revision}"
        elif not self._is_own(cls.__module__) and _is_in_its_module(cls):
            # Only the package is named, since a library may move a class between its private modules.
            yield f"{cls.__module__.partition('.')[0]}.{cls.__qualname__}"
        else:
            yield "plugin" if issubclass(cls, Plugin) else cls.__name__
            yield self.text(written_members(cls))
            yield self.text(field_factories(cls))
            yield self.text(cls.__bases__)
            yield from map(self.text, field_details(cls))
            if self._is_own(type(cls).__module__):
                yield self.text(type(cls))
            for name in unclear_members(cls):
                self._description.doubts.add(f"the member {name} of its class {cls.__name__} cannot be looked into")

    def _function(self, function: FunctionType) -> Iterator[str]:
        module = function.__globals__.get("__name__")
        if self._is_own(module):
            text, has_source = function_text(function)
            if not has_source:
                self._description.unlike_source.add(str(module))
            yield text
            used = references(function, self._is_own)
            self._description.imports |= used.imports
            self._description.doubts |= used.doubts
            yield self.text(dict(sorted(used.values.items())))
        else:
            if hides_code(function):
                self._description.doubts.add(f"it calls {function.__name__}")
            yield f"{str(module).partition('.')[0]}.{function.__code__.co_qualname}"
            is_inner = "<" in function.__code__.co_qualname  # as in `outer.<locals>.inner` and `<lambda>`
            if not (is_inner and self._is_made_on_request(function)):
                return
        closure = dict(
            sorted(zip(function.__code__.co_freevars, map(_cell_value, function.__closure__ or ()), strict=True))
        )
        yield self.text([closure, function.__defaults__, function.__kwdefaults__, vars(function)])

    def _is_made_on_request(self, function: FunctionType) -> bool:
        """Whether a library made this inner function for the user, as a decorator does. Its closure then counts.

        The other case is one that the library made for itself, and offers under that name.
        """
        home = sys.modules.get(function.__module__)
        return getattr(home, function.__name__, None) is not function or self._is_own(function.__module__)


def _is_in_its_module(cls: type) -> bool:
    """Whether `cls.__module__` can be believed.

    A user's class that comes from a call, as of `make_dataclass`, may claim the standard module that built it.
    """
    if cls.__module__ not in ("abc", "types", "enum", "collections", "dataclasses") or "." in cls.__qualname__:
        return True
    return any(member is cls for member in vars(sys.modules[cls.__module__]).values())


def _declared_types(kernel: Any) -> list[str]:
    """The signatures and the types of local variables that a numba kernel was given. Most are given none."""
    is_fixed = getattr(kernel, "_frozen", False) or not getattr(kernel, "_can_compile", True)
    signatures = getattr(kernel, "types", None) or getattr(kernel, "nopython_signatures", []) if is_fixed else []
    return [*map(str, signatures), *map(str, sorted((getattr(kernel, "locals", None) or {}).items()))]


def _has_a_public_name(value: Any) -> bool:
    try:
        pickle.dumps(value)
    except Exception:
        return False
    return True


def _cell_value(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not assigned yet
        return None
