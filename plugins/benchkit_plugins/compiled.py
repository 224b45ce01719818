"""The `kernel` decorator: numba's `njit` with a disk cache that can be trusted.

numba's own cache misses an edit to a callee in another file, shares an unlocked index between processes, and
raises at import where no folder is writable. This one keeps a file for each specialisation, named after every
source that went into it. It rests on private parts of numba. Where those are not as expected, or no folder is
writable, each process compiles for itself, which is slower and gives the same results.
"""

import hashlib
import pickle
import sys
import uuid
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast, overload

import numba.extending
import numpy as np
from numba.core.compiler import Compiler

F = TypeVar("F", bound=Callable[..., Any])
# numba's decorator, typed so that its callers need not pass the typing context.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.extending.intrinsic


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, inline: bool = ..., inner: bool = ..., allocates: bool = ..., **options: Any) -> Callable[[F], F]: ...
def kernel(
    function: Any = None, /, *, inline: bool = False, inner: bool = False, allocates: bool = False, **options: Any
) -> Any:
    """Compile a function at its first call. Division by zero gives inf or NaN, as in NumPy.

    `inline` merges it into its callers, so that their loops can vectorise. `inner` is for a function that only
    other kernels call: it compiles sooner, and unless it `allocates` it counts no references. Other options are
    `njit`'s. `fastmath` is off unless given, and is not inherited from a caller.
    """
    if function is None:
        return partial(kernel, inline=inline, inner=inner, allocates=allocates, **options)
    defaults: dict[str, Any] = {"error_model": "numpy", "fastmath": False}
    private = {"no_cfunc_wrapper": True, "_nrt": allocates or not inner} | (
        {"no_cpython_wrapper": True} if inner else {}
    )
    if inline:
        defaults["forceinline"] = True
    if inner and _is_option("no_cpython_wrapper"):
        defaults["pipeline_class"] = _InnerCompiler
    defaults |= {name: value for name, value in private.items() if _is_option(name)}
    dispatcher = cast(Any, numba.njit(**(defaults | options))(function))
    if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
        with suppress(AttributeError):
            _ignore_literals(dispatcher)
        try:
            _attach_cache(dispatcher, function)
        except (RuntimeError, OSError, KeyError):  # No writable folder, or no source file.
            pass
        except Exception:
            _warn_of_no_cache()
    return dispatcher


class _InnerCompiler(Compiler):
    """Each caller gets its own copy of a function and optimises that, so the function's own machine code is left out.

    That saves a quarter of the time of compiling.
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        with suppress(AttributeError):
            library = self.state.targetctx.codegen().create_library("inner")
            library.enable_object_caching()
            if library._shared_module is None and library._final_module is not None:
                library._optimize_final_module = partial(_keep_for_callers, library, library._optimize_final_module)
                self.state.library = library


def _keep_for_callers(library: Any, optimize: Callable[[], None]) -> None:
    library._shared_module = library._final_module.clone()
    for module, linkage in ((library._shared_module, "linkonce_odr"), (library._final_module, "internal")):
        for function in module.functions:
            if not function.is_declaration and function.linkage.name != "internal":
                function.linkage = linkage
    optimize()  # which drops the internal functions, as nothing calls them


def _is_option(name: str) -> bool:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, name)


def _ignore_literals(dispatcher: Any) -> None:
    """numba would compile a callee again for each constant that another kernel passes it."""
    template, unliteral = dispatcher.get_call_template, numba.types.unliteral
    if template.__code__.co_argcount == 3:
        dispatcher.get_call_template = lambda args, keywords: template(tuple(map(unliteral, args)), keywords)


def _attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Raises unless numba's cache has the parts that are replaced here. Left as it is, it would give stale code."""
    from numba.core.caching import FunctionCache

    numbas: Any = FunctionCache(function)
    if not (hasattr(dispatcher, "_cache") and hasattr(numbas, "_cache_file")):
        raise AttributeError
    stem = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
    numbas._cache_file = _Files(Path(numbas.cache_path), stem, _source_digest(function.__module__))
    dispatcher._cache = _Cache(numbas)


@cache
def _warn_of_no_cache() -> None:
    message = f"Compiled code cannot be cached with numba {numba.__version__}, so each run starts slowly."
    warnings.warn(message, stacklevel=1)


class _Cache:
    """numba's cache, with any fault of its own taken as a miss."""

    def __init__(self, numbas: Any) -> None:
        self._numbas = numbas

    def __getattr__(self, name: str) -> Any:
        return getattr(self._numbas, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            from numba.core.runtime import rtsys

            # numba would first import all that compiling needs, which takes longer than loading every kernel.
            rtsys.initialize(context)
            return self._numbas._load_overload(signature, context)
        except Exception:
            _warn_of_no_cache()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            self._numbas.save_overload(signature, compiled)
        except OSError:  # The folder has gone, or is full.
            pass
        except Exception:
            _warn_of_no_cache()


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
        from numba.core.serialize import dumps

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
        signature, cpu, _ = cast(tuple[Any, ...], key)
        specialisation = _digest(repr(((signature, cpu), numba.__version__, np.__version__)).encode())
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
