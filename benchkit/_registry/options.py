"""A plugin's options: from config values to a checked instance, and back."""

from collections.abc import Mapping
from dataclasses import MISSING, Field, fields
from functools import cache
from pathlib import PurePath
from typing import Any, TypeVar, cast, get_args, get_origin, get_type_hints

from pydantic import ConfigDict, TypeAdapter, ValidationError

from benchkit._contracts.labelled import LABEL, label_option, takes_label, with_label, without_label
from benchkit._contracts.plugin import Plugin
from benchkit._errors import InputError, unknown
from benchkit._frozen.digest import plain
from benchkit._registry.declared import retyped_options
from benchkit._registry.discovery import KINDS, Registry, check_class

P = TypeVar("P", bound=Plugin)


def build(
    cls: type[P],
    options: Mapping[str, Any],
    registry: Registry | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> P:
    """An instance of `cls`, with each option converted to the type of its field.

    An option that is another plugin is looked up in `registry`, or among the installed ones. `overrides` take the place
    of `options`, but reach into such a plugin: `{"base": {"n_folds": 5}}` keeps the base and its other options.
    """
    if not takes_label(cls):
        return _built(cls, options, registry, overrides or {})
    others = {key: value for key, value in options.items() if key != LABEL}
    metric: Any = _built(cls, others, registry, overrides or {})
    return cast(P, with_label(metric, options.get(LABEL)))


def _built(cls: type[P], options: Mapping[str, Any], registry: Registry | None, overrides: Mapping[str, Any]) -> P:
    declared = {option.name: option for option in fields(cls) if option.init}
    given = _merged(options, overrides)
    for key in given:
        if key not in declared:
            offer = f"The options of {cls.name!r} are {', '.join(declared)}."
            raise unknown("option", key, declared, offer if declared else f"{cls.name!r} has no options.")
    values = {}
    for key, option in declared.items():
        what, hint = f"The option {key!r} of {cls.name!r}", hints(cls).get(key, Any)
        if key not in given and default_of(option) is MISSING:
            raise InputError(f"{cls.name!r} needs the option {key!r}.")
        if plugin_kind_in(hint):
            try:
                values[key] = _inner(hint, options.get(key, default_of(option)), overrides.get(key, {}), registry)
            except InputError as error:
                raise InputError(f"In the option {key!r} of {cls.name!r}: {error}") from error
        elif key in given:
            values[key] = convert(what, hint, given[key])
    try:
        return cls(**values)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{cls.name!r} refused its options: {type(error).__name__}: {error}") from error


def _merged(options: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A mapping keeps the keys that are not overridden, unless the override names another class."""
    merged = dict(options)
    for key, value in overrides.items():
        reaches_in = isinstance(value, Mapping) and isinstance(options.get(key), Mapping) and "class" not in value
        merged[key] = _merged(options[key], value) if reaches_in else value
    return merged


def build_entry(kind: str, entry: Any, registry: Registry | None, overrides: Mapping[str, Any] | None = None) -> Any:
    """A plugin from any form that users write: a name, a class, an instance, or `{"name": ..., OPTION: VALUE}`."""
    options = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
    if "name" not in options:
        raise InputError(f"This {kind} has no name: {entry!r}. Write it as {{name:NAME,OPTION:VALUE}}.")
    named = options.pop("name")
    options, named = label_option(named) | options, without_label(named)
    cls = class_of(kind, named, registry)
    if not isinstance(named, Plugin):
        return build(cls, options, registry, overrides)
    inner = {key: getattr(named, key) for key, hint in hints(cls).items() if plugin_kind_in(hint)}
    if options or overrides or inner:
        return build(cls, _changed(named) | inner | options, registry, overrides)
    return with_label(cast(Any, named)) if takes_label(cls) else named


def rebuild(kind: str, name: str, changed: Mapping[str, Any], registry: Registry) -> Any:
    """The registered plugin of this name, with the options that a study recorded; None if there is none."""
    try:
        return build(registry.find(kind, name), changed, registry)
    except InputError:
        return None


def class_of(kind: str, named: Any, registry: Registry | None) -> type[Any]:
    """The class that a name, a class or an instance stands for."""
    cls = type(without_label(named)) if isinstance(named, Plugin) else named
    if not isinstance(cls, type):
        return (registry or Registry.discover()).find(kind, str(named))
    check_class(kind, cls, "passed from Python")
    return cls


def _inner(hint: Any, given: Any, override: Any, registry: Registry | None) -> Any:
    if not isinstance(override, Mapping) or "name" in override or given is MISSING:
        given, override = override, {}
    if given is None and not override and type(None) in get_args(hint):
        return None
    if given is None:
        raise InputError(f"Name a {plugin_kind_in(hint)} there, as in {{name:NAME,OPTION:VALUE}}.")
    if get_origin(hint) in (tuple, list) and isinstance(given, tuple | list):
        return get_origin(hint)(build_entry(str(plugin_kind_in(hint)), item, registry, override) for item in given)
    return build_entry(str(plugin_kind_in(hint)), given, registry, override)


@cache
def plugin_kind_in(hint: Any) -> str | None:
    """The kind of plugin that an option of this type holds, if any."""
    classes = [part for part in (hint, *get_args(hint)) if isinstance(part, type) and not get_origin(part)]
    kinds = (
        kind for kind, base in KINDS.items() for cls in classes if issubclass(base, Plugin) and base in cls.__mro__
    )
    return next(kinds, None)


def convert(what: str, hint: Any, value: Any) -> Any:
    """`value` as the type `hint`, or an `InputError` that starts with `what`."""
    allowed = set(get_args(hint) or [hint])
    if isinstance(value, bool) and allowed <= {int, float, type(None)}:
        raise InputError(f"{what} must be a number, not {str(value).lower()}.")
    if isinstance(value, PurePath) and allowed <= {str, type(None)}:
        return str(value)
    try:
        return _adapter(hint).validate_python(value)
    except ValidationError as error:
        problems = dict.fromkeys(problem["msg"].removeprefix("Input ") for problem in error.errors())
        a_list = f"a list, as in [{value}]" if isinstance(value, str | int | float) else "a list"
        demands = ", or ".join(problems).replace("a valid tuple", a_list)
        shown = f"a {type(value).__name__}" if getattr(value, "ndim", 0) else repr(value)  # not its patients
        raise InputError(f"{what} cannot be {shown}: it {demands}.") from error


def all_options(plugin: Plugin) -> dict[str, Any]:
    """Every option, as JSON values."""
    bare = without_label(plugin)
    options = {option.name: as_setting(getattr(bare, option.name)) for option in fields(bare) if option.init}
    return label_option(plugin) | options


def changed_options(plugin: Plugin) -> dict[str, Any]:
    """The options that are not at their default, as JSON values."""
    return label_option(plugin) | {key: as_setting(value) for key, value in _changed(without_label(plugin)).items()}


def as_setting(value: Any) -> Any:
    """An option's value as it is written in config."""
    if isinstance(value, Plugin):
        return {"name": value.name, **changed} if (changed := changed_options(value)) else value.name
    if isinstance(value, tuple | list) and any(isinstance(item, Plugin) for item in value):
        return [as_setting(item) for item in value]
    return plain(value)


def _changed(plugin: Plugin) -> dict[str, Any]:
    return Plugin.identity(plugin) | retyped_options(plugin)


def default_of(option: Field[Any]) -> Any:
    return option.default if option.default_factory is MISSING else option.default_factory()


def hints(cls: type) -> dict[str, Any]:
    """The type of each option."""
    return _hints(cls)


@cache
def _hints(cls: type) -> dict[str, Any]:
    try:
        found = get_type_hints(cls)
    except NameError:  # an annotation that only a type checker can resolve
        found = {option.name: option.type for option in fields(cls) if not isinstance(option.type, str)}
    return {option.name: found[option.name] for option in fields(cls) if option.init and option.name in found}


@cache
def _adapter(hint: Any) -> TypeAdapter[Any]:
    try:
        return TypeAdapter(hint, config=ConfigDict(arbitrary_types_allowed=True, coerce_numbers_to_str=True))
    except (TypeError, RuntimeError):  # dataclasses and models bring their own config
        return TypeAdapter(hint)
