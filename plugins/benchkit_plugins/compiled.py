"""The `kernel` decorator: numba's `njit` with a disk cache that can be trusted.

numba's own cache misses an edit to a callee in another file, shares an unlocked index between processes, and
raises at import where no folder is writable. This one keeps a file for each specialisation, named after every
source that went into it, and falls back to compiling in memory.
"""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast, overload

import numba.extending
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps

F = TypeVar("F", bound=Callable[..., Any])
# numba's decorator, typed so that its callers need not pass the typing context.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.extending.intrinsic


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, inline: bool = False, inner: bool = False, **options: Any) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, *, inline: bool = False, inner: bool = False, **options: Any) -> Any:
    """Compile a function at its first call. Division by zero gives inf or NaN, as in NumPy.

    `inline` merges it into its callers, so that their loops can vectorise. `inner` is for a function that only
    other kernels call and that allocates nothing: it compiles sooner and counts no references. Other options are
    `njit`'s. `fastmath` is off unless given, and is not inherited from a caller.
    """
    if function is None:
        return partial(kernel, inline=inline, inner=inner, **options)
    defaults: dict[str, Any] = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}
    if inline:
        defaults["forceinline"] = True
    defaults |= {"_nrt": False, "no_cpython_wrapper": True} if inner else {"_nrt": True}
    dispatcher = cast(Any, numba.njit(**(defaults | options))(function))
    if isinstance(dispatcher, Dispatcher):
        _ignore_literals(dispatcher)
        # No writable folder, or no source file: each process then compiles for itself.
        with suppress(RuntimeError, OSError, KeyError):
            cast(Any, dispatcher)._cache = _Cache(function)
    return dispatcher


def _ignore_literals(dispatcher: Any) -> None:
    """numba would compile a callee again for each constant that another kernel passes it."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: template(tuple(map(numba.types.unliteral, args)), keywords)


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stem = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        self._cache_file = cast(Any, _Files(Path(self.cache_path), stem, _source_digest(function.__module__)))


class _Files:
    """One kernel's compiled specialisations, each written atomically under its own name."""

    def __init__(self, folder: Path, stem: str, source: str) -> None:
        self.folder, self.stem, self.source = folder, stem, source

    def load(self, key: object) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except Exception:  # Absent or damaged, which only means compiling again.
            return None

    def save(self, key: object, data: object) -> None:
        draft = self.folder / f"{uuid.uuid4().hex}.tmp"
        with suppress(OSError):
            try:
                draft.write_bytes(dumps(data))
                draft.replace(self._path(key))
            finally:
                draft.unlink(missing_ok=True)
            for path in self.folder.glob(f"{self.stem}.*.nbc"):
                if self.source not in path.name:
                    path.unlink()

    def flush(self) -> None:
        for path in self.folder.glob(f"{self.stem}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        # The key holds the argument types and the CPU. Its last item hashes a pickle, which varies by process.
        specialisation = _digest(repr((cast(tuple[Any, ...], key)[:2], numba.__version__, np.__version__)).encode())
        return self.folder / f"{self.stem}.{self.source}.{specialisation}.nbc"


@cache
def _source_digest(name: str) -> str:
    """A digest of a module's text, the constants it imports, and the same of each module it takes kernels from."""
    parts, pending, seen = [], [name], {name}
    while pending:
        module = sys.modules[pending.pop()]
        parts.append(_text_digest(module.__name__))
        for label, value in vars(module).items():
            origin = _origin(value)
            if origin not in seen and origin.partition(".")[0] in (name.partition(".")[0], __package__):
                seen.add(origin)
                pending.append(origin)
            elif isinstance(value, int | float) and label.isupper():
                parts.append(f"{label}={value!r}")
    return _digest("\n".join(parts).encode())


def _origin(value: object) -> str:
    """The name of the module that defines a module, kernel, function or class."""
    if isinstance(value, ModuleType):
        return value.__name__
    return str(getattr(value, "__module__", "")) if callable(value) else ""


@cache
def _text_digest(name: str) -> str:
    """Read once, so that an edit made later is not credited to the code already in memory."""
    path = getattr(sys.modules[name], "__file__", None)
    return _digest(Path(path).read_bytes()) if path else ""


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
