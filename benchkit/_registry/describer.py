"""Makes the description of a plugin's class or options, by a walk through all that they reach. See `description.py`.

The text of a simple value is its `repr`. That of anything else is a hash of the texts of its *parts*: a list's items, a
class's members, or a function's code and the global values that it uses.

Stored studies hold hashes of these texts, so a change to how something is described recomputes users' results. To
describe something more, add a part only for the objects that have it, as is done for the setter of a property.
"""

import hashlib
import os
import sys
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path, PurePath
from types import FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from benchkit._contracts.plugin import Plugin
from benchkit._registry.code_text import function_text
from benchkit._registry.declared import declared_revision, retyped_options
from benchkit._registry.description import Description
from benchkit._registry.members import field_details, field_factories, unclear_members, written_members
from benchkit._registry.object_contents import contents_of
from benchkit._registry.references import SET_BY_IMPORT, hides_code, references
from benchkit._registry.sources import file_digest

_MODULES_THAT_MAKE_CLASSES = ("abc", "types", "enum", "collections", "dataclasses")

_as_imported: WeakKeyDictionary[type, Description] = WeakKeyDictionary()
"""The descriptions that `remember_as_imported` took."""


def describe_class(cls: type) -> Description:
    """A plugin's class, with its bases."""
    if cls in _as_imported:
        return _as_imported[cls]
    packages = {base.__module__.partition(".")[0] for base in cls.__mro__ if issubclass(base, Plugin)}
    return _Walk(Description(packages=packages)).describe(cls)


def remember_as_imported(cls: type) -> None:
    """Describe a class now, before it is used, and keep that description.

    Using the class may fill caches among its globals. Those must not count as a change, as workers import it afresh.
    """
    _as_imported[cls] = describe_class(cls)


def describe_options(plugin: Plugin) -> Description:
    """A plugin's `identity()`, and so the plugins, functions and other objects in its options."""
    walk = _Walk(Description())
    return walk.describe(walk.options_of(plugin))


class _Placeholder(str):
    """Stands in the options for the path of a declared file, so that moving the file changes no text."""


class _Walk:
    """One walk through an object and its parts. It notes what it meets in the description that it is given."""

    def __init__(self, description: Description) -> None:
        self._description = description
        self._seen: dict[int, tuple[int, object]] = {}
        """By id, an object's number in the order of meeting, and the object itself, so that its id is not reused."""

    def describe(self, value: Any) -> Description:
        try:
            self._description.text = self._text(value)
        except RecursionError:
            self._description.doubts.add("it is nested too deeply to be looked through")
        return self._description

    def options_of(self, plugin: Plugin) -> Any:
        """The values to describe for a plugin's options.

        Its `identity()` leaves out the options that are at their default. Two sorts of those are put back: the retyped
        ones, and plugins, whose code may have changed.
        """
        options = {option.name: getattr(plugin, option.name, None) for option in fields(plugin)}
        inner_plugins = {name: value for name, value in options.items() if isinstance(value, Plugin)}
        declared = [os.fspath(file) for file in plugin.input_files()] if callable(plugin.input_files) else []
        files = [Path(file).expanduser().resolve() for file in declared]
        self._description.files += files
        return _normalised(retyped_options(plugin) | inner_plugins | plugin.identity(), files)

    def _text(self, value: Any) -> str:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or type(value) in (bool, int, float, complex, str, bytes, _Placeholder):
            return repr(value)
        if isinstance(value, PurePath):
            return repr(value.as_posix())
        # An object that was met before is named by its number, so that one which holds itself ends the walk. Tuples
        # and frozen sets need no number, since they can hold themselves only by way of an object that has one.
        if type(value) not in (tuple, frozenset):
            if id(value) in self._seen:
                number, _ = self._seen[id(value)]
                return f"<object {number}>"
            self._seen[id(value)] = len(self._seen), value
        parts = "\0".join(self._parts(value))
        return hashlib.sha256(parts.encode(errors="replace")).hexdigest()[:32]

    def _parts(self, value: Any) -> Iterator[str]:
        """The texts of the value's parts."""
        cls = type(value)
        if cls in (list, tuple, dict):
            yield cls.__name__
            yield from map(self._text, value.items() if cls is dict else value)
        elif cls in (set, frozenset):
            yield "set"
            # Each item gets a walk of its own, so that the numbers in `_seen` do not depend on the set's order.
            yield from sorted(_Walk(self._description)._text(item) for item in value)
        elif cls is np.ndarray and not value.dtype.hasobject:
            yield f"{value.dtype.str} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        elif issubclass(cls, ModuleType):
            yield from self._parts_of_module(value)
        elif issubclass(cls, type):
            yield from self._parts_of_class(value)
        elif cls is FunctionType:
            yield from self._parts_of_function(value)
        elif issubclass(cls, Plugin):
            yield from self._parts_of_plugin(value)
        else:
            yield self._text(contents_of(value, self._description))

    def _parts_of_plugin(self, plugin: Plugin) -> Iterator[str]:
        """The text of its class, and that of its options."""
        cls = type(plugin)
        self._description.packages.add(cls.__module__.partition(".")[0])
        if id(cls) in self._seen:  # This walk covers the class already.
            yield ""
        elif remembered := _as_imported.get(cls):
            self._description.absorb(remembered)
            yield remembered.text
        else:
            yield self._text(cls)
        yield self._text(self.options_of(plugin))

    def _parts_of_module(self, module: ModuleType) -> Iterator[str]:
        file = vars(module).get("__file__")
        if not self._description.is_own_module(module.__name__):
            yield module.__name__
        elif file and not file.endswith(".py"):  # a compiled extension
            yield file_digest(Path(file))
        else:
            yield self._text({name: item for name, item in sorted(vars(module).items()) if name not in SET_BY_IMPORT})

    def _parts_of_class(self, cls: type) -> Iterator[str]:
        if (revision := declared_revision(cls)) is not None:
            yield f"{getattr(cls, 'name', cls.__name__)} revision {revision}"
        elif not self._description.is_own_module(cls.__module__) and _is_from_its_module(cls):
            # A library's class. Only the package is named, since a library may move a class between private modules.
            yield f"{cls.__module__.partition('.')[0]}.{cls.__qualname__}"
        else:
            yield "plugin" if issubclass(cls, Plugin) else cls.__name__  # so a plugin's class can be renamed
            yield self._text(written_members(cls))
            yield self._text(field_factories(cls))
            yield self._text(cls.__bases__)
            yield from map(self._text, field_details(cls))
            metaclass = type(cls)
            if self._description.is_own_module(metaclass.__module__):
                yield self._text(metaclass)
            for name in unclear_members(cls):
                self._description.doubts.add(f"the member {name} of its class {cls.__name__} cannot be looked into")

    def _parts_of_function(self, function: FunctionType) -> Iterator[str]:
        description, module = self._description, function.__globals__.get("__name__")
        if description.is_own_module(module):
            text, has_source = function_text(function)
            if not has_source:
                description.unlike_source.add(str(module))
            yield text
            used = references(function, description.is_own_module)
            description.imports |= used.imports
            description.doubts |= used.doubts
            yield self._text(dict(sorted(used.values.items())))
            yield self._text(_attached_values(function))
        else:
            if hides_code(function):
                description.doubts.add(f"it calls {function.__name__}")
            yield f"{str(module).partition('.')[0]}.{function.__code__.co_qualname}"
            if self._is_made_for_the_user(function):
                yield self._text(_attached_values(function))

    def _is_made_for_the_user(self, function: FunctionType) -> bool:
        """Whether a library's function was made by a call of the user's, as a decorator's wrapper is.

        The values that it holds are then the user's. Such a function is defined inside another. But so are some that a
        library makes for itself, and those are known by being among the library's own names.
        """
        if "<" not in function.__code__.co_qualname:  # as in `outer.<locals>.inner` and `<lambda>`
            return False
        is_among_its_modules_names = getattr(sys.modules.get(function.__module__), function.__name__, None) is function
        return not is_among_its_modules_names or self._description.is_own_module(function.__module__)


def _normalised(value: Any, files: list[Path]) -> Any:
    """An option's value without the differences that mean nothing: tuple or list, the order of keys, and a file's path.

    `files` are those that the plugin declares. Their content is hashed elsewhere, in `Fingerprint.files`.
    """
    if type(value) in (list, tuple):
        return [_normalised(item, files) for item in value]
    if type(value) is dict:
        return {key: _normalised(value[key], files) for key in sorted(value, key=repr)}
    if files and isinstance(value, str | PurePath) and "\0" not in str(value):  # a path can hold no null character
        path = Path(os.path.realpath(os.path.expanduser(value)))  # noqa: PTH111
        return _Placeholder(f"file {files.index(path)}") if path in files else value
    return value


def _is_from_its_module(cls: type) -> bool:
    """Whether `cls.__module__` can be believed.

    A user's class that comes from a call, as of `make_dataclass`, may name the standard module that built it.
    """
    if cls.__module__ not in _MODULES_THAT_MAKE_CLASSES or "." in cls.__qualname__:
        return True
    return any(member is cls for member in vars(sys.modules[cls.__module__]).values())


def _attached_values(function: FunctionType) -> list[Any]:
    """What a function holds besides its code: its closure, its defaults and its attributes."""
    cells = zip(function.__code__.co_freevars, map(_cell_value, function.__closure__ or ()), strict=True)
    return [dict(sorted(cells)), function.__defaults__, function.__kwdefaults__, vars(function)]


def _cell_value(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not assigned yet
        return None
