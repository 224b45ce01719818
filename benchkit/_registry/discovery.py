"""Finds the plugins: those installed under the `benchkit` entry point group, and single files."""

import inspect
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import entry_points
from os import PathLike
from typing import Any

import pluggy

from benchkit import _hooks
from benchkit._contracts.command import Command
from benchkit._contracts.figure import Figure
from benchkit._contracts.generator import DataGenerator
from benchkit._contracts.labelled import without_label
from benchkit._contracts.method import Method
from benchkit._contracts.metric import Metric
from benchkit._contracts.outcome_kind import Outcome
from benchkit._contracts.plugin import Plugin
from benchkit._contracts.size_rule import SizeRule
from benchkit._contracts.solver import Solver
from benchkit._errors import InputError, unknown
from benchkit._registry.describer import remember_as_imported
from benchkit._registry.files import MODULE_PREFIX, PluginFile, forget_edited_helpers
from benchkit._revisions import BUILT_IN

KINDS: dict[str, type] = {
    "generator": DataGenerator,
    "method": Method,
    "metric": Metric,
    "solver": Solver,
    "outcome": Outcome,
    "figure": Figure,
    "command": Command,
    "size_rule": SizeRule,
}
_KIND_OF_HOOK = {f"benchkit_{kind}s": kind for kind in KINDS}
_NO_HOOK = "has no hook: add a function such as benchkit_methods(), marked @benchkit.hookimpl, that lists its classes"
_NAME = re.compile(r"[A-Za-z_][\w-]*")


@dataclass(frozen=True)
class Entry:
    """A registered class, and the package or file that it came from."""

    name: str
    cls: type[Any]
    origin: str


class Registry:
    """The plugins of one run."""

    def __init__(self) -> None:
        self.broken: dict[str, str] = {}
        self.files: tuple[PluginFile, ...] = ()
        self._entries: dict[str, dict[str, Entry]] = {kind: {} for kind in KINDS}
        self._origins: dict[type, str] = {}
        self._reserved_names: set[str] = set()
        self._manager = pluggy.PluginManager("benchkit")
        self._manager.add_hookspecs(_hooks)

    @classmethod
    def discover(cls, files: Iterable[str | PathLike[str]] = (), only: str | None = None) -> "Registry":
        """Load every installed plugin and these files. An installed one that cannot be imported goes to `broken`.

        With `only`, the plugins of other packages than that one are not imported.
        """
        registry = cls()
        name_of = cache(lambda distribution: distribution.name)  # each call parses its metadata
        installed = entry_points()
        for point in installed.select(group="benchkit.reserved_names"):
            registry._reserved_names.update(point.load())
        for point in sorted(installed.select(group="benchkit"), key=lambda point: point.name):
            origin = name_of(point.dist) if point.dist else point.name
            if only not in (None, origin):
                continue
            try:
                plugin = point.load()
            except (Exception, SystemExit) as error:
                if isinstance(error.__cause__, KeyboardInterrupt):  # Python 3.11 wraps one while it makes a class
                    raise error.__cause__ from None
                registry.broken[f"{origin} ({point.name})"] = f"{type(error).__name__}: {error}"
            else:
                if not registry._register(plugin, origin):
                    registry.broken[f"{origin} ({point.name})"] = f"it {_NO_HOOK}"
        if read := {file.path: file for file in map(PluginFile.read, files)}:
            forget_edited_helpers()
        for file in read.values():
            if not registry._register(file.load(), file.given):
                raise InputError(f"Plugin {file.given} {_NO_HOOK}.")
            registry.files += (file,)
        return registry

    def entries(self, kind: str) -> list[Entry]:
        """Everything of one kind, in the order of registration."""
        return list(self._entries[kind].values())

    def find(self, kind: str, name: str) -> type[Any]:
        """The class of this name, or an error that suggests the nearest."""
        if name in self._entries[kind]:
            return self._entries[kind][name].cls
        failures = [
            f"It may be in the plugin {origin}, which failed to import: {why}." for origin, why in self.broken.items()
        ]
        raise unknown(kind, name, self._entries[kind], " ".join([*failures, "See 'benchkit list'."]))

    @cached_property
    def built_in_packages(self) -> frozenset[str]:
        """The import names of the plugins that ship with benchkit."""
        classes = (cls for cls, origin in self._origins.items() if origin == BUILT_IN)
        return frozenset(cls.__module__.partition(".")[0] for cls in classes)

    def origin(self, plugin: Plugin) -> str:
        """Where a plugin's class came from: "python" if it was passed in and never registered."""
        return self._origins.get(type(without_label(plugin)), "python")

    def gives_way(self, name: str, origin: str) -> bool:
        """Whether this is a built-in's name that a user's plugin may have had first, and so may keep."""
        return origin == BUILT_IN and name not in self._reserved_names

    def _register(self, plugin: object, origin: str) -> bool:
        """Returns whether the plugin has any hook."""
        if self._manager.is_registered(plugin):
            return True
        self._check_hook_names(plugin, origin)
        try:
            self._manager.register(plugin)
        except (pluggy.PluginValidationError, ValueError) as error:
            raise InputError(f"Plugin {origin}: {' '.join(str(error).split())}") from error
        hooks = self._manager.get_hookcallers(plugin) or []
        for hook in hooks:
            # One implementation at a time, as pluggy's joint call does not say whose answer is whose.
            for implementation in hook.get_hookimpls():
                if implementation.plugin is plugin:
                    self._collect(hook.name, implementation.function, origin)
        return bool(hooks)

    def _check_hook_names(self, plugin: object, origin: str) -> None:
        for name in dir(plugin):
            marks = self._manager.parse_hookimpl_opts(plugin, name)
            if marks is None and name in _KIND_OF_HOOK:
                raise InputError(f"Plugin {origin}: {name} must be a function marked @benchkit.hookimpl.")
            if marks is not None and (marks.get("specname") or name) not in _KIND_OF_HOOK:
                raise InputError(f"Plugin {origin}: {unknown('hook', name, _KIND_OF_HOOK, see='')}")

    def _collect(self, hook: str, function: Any, origin: str) -> None:
        kind = _KIND_OF_HOOK[hook]
        try:
            classes = function()
        except Exception as error:
            raise InputError(f"Plugin {origin}: {hook} raised {type(error).__name__}: {error}") from error
        if not isinstance(classes, list | tuple):
            raise InputError(f"Plugin {origin}: {hook} must return a list of classes, but returned {classes!r}.")
        for cls in classes:
            check_class(kind, cls, origin)
            own = Entry(cls.name, cls, origin)
            other = self._entries[kind].setdefault(cls.name, own)
            if self.gives_way(cls.name, other.origin) and origin != BUILT_IN:
                self._entries[kind][cls.name] = own
            elif other is not own and not (self.gives_way(cls.name, origin) and other.origin != BUILT_IN):
                raise InputError(
                    f"Two {kind}s are named {cls.name!r}: one in {other.origin} and one in {origin}. Rename one."
                )
            self._origins[cls] = origin
            if issubclass(cls, Plugin) and cls.__module__.startswith(MODULE_PREFIX):
                remember_as_imported(cls)


def check_class(kind: str, cls: Any, origin: str) -> None:
    """Raise `InputError` unless `cls` can serve as a plugin of this kind."""
    base = KINDS[kind]
    if not (isinstance(cls, type) and issubclass(cls, base)):
        raise InputError(f"Plugin {origin}: {cls!r} is not a subclass of benchkit.{base.__name__}.")
    where = f"Plugin {origin}: {cls.__name__}"
    name = getattr(cls, "name", None)
    if not (isinstance(name, str) and _NAME.fullmatch(name)) or name == "default":
        raise InputError(f'{where} needs a name of letters, digits and underscores, as in: name = "my_{kind}".')
    if lacking := sorted(getattr(cls, "__abstractmethods__", ())):
        raise InputError(f"{where} must define {', '.join(lacking)}.")
    if issubclass(cls, Plugin) and "__dataclass_fields__" not in vars(cls):
        annotated = [key for key, hint in inspect.get_annotations(cls).items() if "ClassVar" not in str(hint)]
        # Options kept outside the fields would change results with no trace in the study.
        if "__init__" in vars(cls) or set(annotated) - {"name"}:
            raise InputError(f"{where} must be a @dataclass(frozen=True) whose fields are its options.")
