"""A plugin's options: from config values to a checked instance, and back."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from functools import cache
from typing import Any, TypeVar, get_args, get_type_hints

from pydantic import ConfigDict, TypeAdapter, ValidationError

from benchkit._contracts.plugin import Plugin
from benchkit._digest import plain
from benchkit._errors import InputError, unknown

P = TypeVar("P", bound=Plugin)


def build(cls: type[P], options: Mapping[str, Any]) -> P:
    """An instance of `cls`, with each option converted to the type of its field."""
    declared = {option.name: option for option in fields(cls) if option.init}
    for key in options:
        if key not in declared:
            offer = f"The options of {cls.name!r} are {', '.join(declared)}."
            raise unknown("option", key, declared, offer if declared else f"{cls.name!r} has no options.")
    for key, option in declared.items():
        if key not in options and option.default is MISSING and option.default_factory is MISSING:
            raise InputError(f"{cls.name!r} needs the option {key!r}.")
    hints = _hints(cls)
    values = {key: convert(f"The option {key!r} of {cls.name!r}", hints.get(key, Any), options[key]) for key in options}
    try:
        return cls(**values)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{cls.name!r} refused its options: {type(error).__name__}: {error}") from error


def convert(what: str, hint: Any, value: Any) -> Any:
    """`value` as the type `hint`, or an `InputError` that starts with `what`."""
    allowed = set(get_args(hint) or [hint])
    if isinstance(value, bool) and allowed <= {int, float, type(None)}:
        raise InputError(f"{what} must be a number, not {str(value).lower()}.")
    try:
        return _adapter(hint).validate_python(value)
    except ValidationError as error:
        problems = dict.fromkeys(problem["msg"].removeprefix("Input ") for problem in error.errors())
        raise InputError(f"{what} cannot be {value!r}: it {', or '.join(problems)}.") from error


def all_options(plugin: Plugin) -> dict[str, Any]:
    """Every option, as JSON values."""
    return {option.name: plain(getattr(plugin, option.name)) for option in fields(plugin) if option.init}


def changed_options(plugin: Plugin) -> dict[str, Any]:
    """The options that are not at their default, as JSON values."""
    changed: dict[str, Any] = plain(Plugin.identity(plugin))
    return changed


def _hints(cls: type) -> dict[str, Any]:
    try:
        return get_type_hints(cls)
    except NameError:  # an annotation that only a type checker can resolve
        return {option.name: option.type for option in fields(cls) if not isinstance(option.type, str)}


@cache
def _adapter(hint: Any) -> TypeAdapter[Any]:
    try:
        return TypeAdapter(hint, config=ConfigDict(arbitrary_types_allowed=True, coerce_numbers_to_str=True))
    except (TypeError, RuntimeError):  # dataclasses and models bring their own config
        return TypeAdapter(hint)
