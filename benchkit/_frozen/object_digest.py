"""The digest of a function or another live object, as it enters the random streams of a generator that holds one.

Changing anything here would give the same seed other samples. `_registry/description.py` tells when code has changed.
"""

import hashlib
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle


def hash_texts(texts: list[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="replace")).hexdigest()[:16]


def object_texts(value: Any, seen: set[int]) -> Iterator[str]:
    """Texts that change with a live object's behaviour: its byte code, and the globals and closures that it uses."""
    value = getattr(value, "py_func", value)  # a numba kernel
    if value is None or isinstance(value, bool | int | float | complex | str | bytes):
        yield repr(value)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif isinstance(value, type | FunctionType) and (id(value) in seen or _is_importable(value)):
        yield f"{value.__module__}.{value.__qualname__}"
    elif isinstance(value, type):
        seen.add(id(value))
        for name, member in sorted(vars(value).items()):
            written_here = not name.startswith(("__", "_abc_")) or name in ("__post_init__", "__call__")
            if written_here or (name == "__init__" and "__dataclass_fields__" not in vars(value)):
                yield name
                yield from object_texts(_unwrap(member), seen)
        for option in vars(value).get("__dataclass_fields__", {}).values():
            if callable(option.default_factory):
                yield from object_texts(option.default_factory, seen)
        yield from object_texts(value.__bases__, seen)
    elif isinstance(value, FunctionType):
        seen.add(id(value))
        codes = list(_nested(value.__code__))
        for code in codes:
            yield f"{code.co_code.hex()} {code.co_names}"
            constants = [item for item in code.co_consts if not isinstance(item, CodeType)]
            yield from object_texts([None if item is value.__doc__ else item for item in constants], seen)
        used = {name: value.__globals__[name] for code in codes for name in code.co_names if name in value.__globals__}
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        yield from object_texts([used, closure, value.__defaults__, value.__kwdefaults__], seen)
    elif isinstance(value, partial):
        yield from object_texts([value.func, value.args, value.keywords], seen)
    elif isinstance(value, set | frozenset):
        yield from sorted(hash_texts(list(object_texts(item, set(seen)))) for item in value)
    elif isinstance(value, list | tuple | dict):
        for item in value.items() if isinstance(value, dict) else value:
            yield from object_texts(item, seen)
    elif not _is_importable(type(value)):
        yield from object_texts([type(value), getattr(value, "__dict__", None)], seen)
    else:
        try:
            yield hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
        except Exception:  # it cannot reach a worker either, which is reported then
            yield type(value).__name__


def _is_importable(value: Any) -> bool:
    return value.__module__ not in ("__main__", None) and "<" not in value.__qualname__


def _unwrap(member: Any) -> Any:
    """The function behind a static method, a class method or a property."""
    if isinstance(member, partial):
        return member
    return next((getattr(member, name) for name in ("__func__", "fget", "func") if hasattr(member, name)), member)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
