"""Fingerprints of a plugin's code, so that an edit recomputes its results.

Comments, docstrings and layout do not count.
"""

import ast
import hashlib
import sys
from collections.abc import Iterator
from functools import cache, partial
from importlib.util import decode_source
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from benchkit._registry.files import MODULE_PREFIX


def fingerprint(cls: type) -> str:
    """Covers the class's module and what that imports from its own package or folder, and so for its bases."""
    own = [base for base in cls.__mro__ if base.__module__.split(".")[0] not in ("benchkit", "builtins", "abc")]
    return _hash([text for base in own for text in (_source_texts(base) or _describe(base, set()))])


def object_fingerprint(value: object) -> str:
    """For an option that is a function or another live object."""
    return _hash(list(_describe(value, set())))


def _hash(texts: list[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="replace")).hexdigest()[:16]


def _source_texts(cls: type) -> list[str]:
    """The tidied text of each file that the class depends on; none if it was typed into a notebook or script."""
    module = sys.modules.get(cls.__module__)
    file = getattr(module, "__file__", None)
    if module is None or cls.__module__ == "__main__" or "<locals>" in cls.__qualname__ or not file:
        return []
    path, single = Path(file), cls.__module__.startswith(MODULE_PREFIX)
    if not single and not (path.suffix == ".py" and path.is_file()):
        return []
    root = path.parents[cls.__module__.count(".") + (path.name == "__init__.py" and not single)]
    # Beside an installed package lie other people's, which are not followed.
    in_package = bool(module.__package__) or root.name in ("site-packages", "dist-packages")
    only = cls.__module__.split(".")[0] if in_package else None
    texts: dict[Path, str] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        if file in texts:
            continue
        source = vars(module)["__source__"] if single and file == path else decode_source(file.read_bytes())
        texts[file], imports = _tidy(source)
        for level, name in imports:
            if level or only in (None, name.split(".")[0]):
                place = (file.parents[level - 1] if level else root).joinpath(*name.split("."))
                waiting += [found for found in (Path(f"{place}.py"), place / "__init__.py") if found.is_file()]
    return sorted(texts.values())


@cache
def _tidy(source: str) -> tuple[str, list[tuple[int, str]]]:
    """The code without comments and docstrings, and the modules that it may import, with their levels."""
    tree = ast.parse(source)
    imports = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [(0, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = node.module or ""
            names = [module, *(f"{module}.{alias.name}" for alias in node.names)]
            imports += [(node.level, name.strip(".")) for name in names]
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [line for line in node.body if not _is_docstring(line)]
    return ast.unparse(tree), imports


def _is_docstring(line: ast.stmt) -> bool:
    return isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant)


def _describe(value: Any, seen: set[int]) -> Iterator[str]:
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
                yield from _describe(_unwrap(member), seen)
        for option in vars(value).get("__dataclass_fields__", {}).values():
            if callable(option.default_factory):
                yield from _describe(option.default_factory, seen)
        yield from _describe(value.__bases__, seen)
    elif isinstance(value, FunctionType):
        seen.add(id(value))
        codes = list(_nested(value.__code__))
        for code in codes:
            yield f"{code.co_code.hex()} {code.co_names}"
            constants = [item for item in code.co_consts if not isinstance(item, CodeType)]
            yield from _describe([None if item is value.__doc__ else item for item in constants], seen)
        used = {name: value.__globals__[name] for code in codes for name in code.co_names if name in value.__globals__}
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        yield from _describe([used, closure, value.__defaults__, value.__kwdefaults__], seen)
    elif isinstance(value, partial):
        yield from _describe([value.func, value.args, value.keywords], seen)
    elif isinstance(value, set | frozenset):
        yield from sorted(_hash(list(_describe(item, set(seen)))) for item in value)
    elif isinstance(value, list | tuple | dict):
        for item in value.items() if isinstance(value, dict) else value:
            yield from _describe(item, seen)
    elif not _is_importable(type(value)):
        yield from _describe([type(value), getattr(value, "__dict__", None)], seen)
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
