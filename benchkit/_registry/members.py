"""The parts of a class that its author decided, as opposed to those that Python made of them."""

import dataclasses
import inspect
from collections.abc import Iterator
from dataclasses import MISSING
from enum import Enum
from types import FunctionType
from typing import Any

_KEPT_BY_PYTHON = frozenset(
    {
        *("__module__", "__qualname__", "__doc__", "__dict__", "__weakref__", "__firstlineno__", "_abc_impl"),
        *("__slots__", "__slotnames__", "__static_attributes__", "__abstractmethods__", "__annotations__"),
        *("__dataclass_fields__", "__dataclass_params__", "__match_args__"),
        *("__orig_bases__", "__parameters__", "__type_params__", "__protocol_attrs__"),
        *("__non_callable_proto_members__", "__callable_proto_members_only__"),
    }
)
"""Bookkeeping that follows from the rest of the class, or that differs between versions of Python."""

_RELEASED_CLASS_VARIABLES = frozenset({"name", "revision", "confidential", "fills_missing"})
"""Those of the contracts that stored hashes of users' plugins include. Never add to them."""

_PLAIN = (bool, int, float, str, bytes, type(None))


def written_members(cls: type) -> dict[str, Any]:
    """By name. A member counts unless it is known to be Python's or `dataclass`'s own."""
    return {
        name: member
        for name, member in sorted(vars(cls).items())
        if not _is_generated(cls, name, member) and not _is_a_library_s_record(name, member)
    }


def unclear_members(cls: type) -> list[str]:
    """The names of those in which a library has stored what it made of the class, in a form that only it can read."""
    members = vars(cls).items()
    return [name for name, it in members if _is_a_library_s_record(name, it) and not _is_generated(cls, name, it)]


def field_factories(cls: type) -> list[tuple[str, Any]]:
    """A dataclass's fields in order, each with its default factory or False."""
    fields = _fields(cls)
    return [(name, callable(field.default_factory) and field.default_factory) for name, field in fields.items()]


def field_details(cls: type) -> Iterator[tuple[str, str, Any]]:
    """What else a dataclass's fields hold that its members do not show, such as the defaults of one with slots."""
    fields = _fields(cls)
    some_are_positional = any(field.kw_only is False for field in fields.values())
    for name, field in fields.items():
        if field.default is not MISSING and inspect.getattr_static(cls, name, MISSING) is not field.default:
            yield name, "default", field.default
        if field.metadata:
            yield name, "metadata", dict(field.metadata)
        if not field.compare:
            yield name, "compare", False
        if field.kw_only is True and some_are_positional and "identity" not in dir(cls):  # options go by name
            yield name, "kw_only", True


def _fields(cls: type) -> dict[str, Any]:
    """`dataclass` lists inherited class variables among the fields, and a new one in a contract must not be an edit."""
    fields = vars(cls).get("__dataclass_fields__", {})
    contracts = [base for base in cls.__mro__ if base.__module__.startswith("benchkit.")]
    added = [
        field
        for base in contracts
        for name, field in vars(base).get("__dataclass_fields__", {}).items()
        if name not in _RELEASED_CLASS_VARIABLES and field not in dataclasses.fields(base)
    ]
    return {name: field for name, field in fields.items() if field not in added}


def _is_generated(cls: type, name: str, member: Any) -> bool:
    if name in _KEPT_BY_PYTHON or inspect.ismemberdescriptor(member):
        return True
    if not _is_special(name):
        return False
    function = member.__func__ if isinstance(member, staticmethod | classmethod) else member
    if isinstance(function, FunctionType) and isinstance(function := inspect.unwrap(function), FunctionType):
        return "__create_fn__" in function.__code__.co_qualname or function.__module__ == "dataclasses"
    return (name == "__hash__" and member is None) or issubclass(cls, Enum)


def _is_a_library_s_record(name: str, member: Any) -> bool:
    is_understood = isinstance(member, (*_PLAIN, property, classmethod)) or callable(member)
    return _is_special(name) and not is_understood


def _is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")
