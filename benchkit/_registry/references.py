"""What a function refers to outside itself, read from its byte code."""

import ast
import dis
import os
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.util import resolve_name
from types import CodeType, FunctionType, ModuleType
from typing import Any

from benchkit._registry.code_text import nested_code

SET_BY_IMPORT = frozenset(
    {"__name__", "__doc__", "__file__", "__path__", "__package__", "__spec__", "__loader__", "__cached__"}
    | {"__builtins__", "__annotations__", "__all__", "__source__", "__warningregistry__", "__version__", "__author__"}
)
"""A module's globals that say where and what it is, and not what it does."""

_BUILT_INS_THAT_HIDE_CODE = {"eval", "exec", "globals", "__import__"}
_CALLS_THAT_HIDE_CODE = {"import_module", "run_path", "run_module", "spec_from_file_location", "__subclasses__"}
_ATTRIBUTES_THAT_HIDE_CODE = {"f_globals", "__globals__"}
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")


@dataclass
class References:
    values: dict[str, Any] = field(default_factory=dict)
    """The globals that it uses, by name. Of one of the user's modules, `helper.f` uses `f` alone."""
    imports: set[str] = field(default_factory=set)
    """The modules that it imports once it is called."""
    doubts: set[str] = field(default_factory=set)
    """The ways in which it reaches code that cannot be followed."""


def references(function: FunctionType, is_own_module: Callable[[str], bool]) -> References:
    found, scope = References(), function.__globals__
    for code in nested_code(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for place, step in enumerate(steps):
            name = step.argval
            if step.opname == "IMPORT_NAME":
                found.imports |= _imported(name, steps[place - 2].argval, steps[place - 1].argval, scope)
            elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in scope:
                _follow(name, scope[name], steps[place + 1 :], is_own_module, found)
            elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in _BUILT_INS_THAT_HIDE_CODE:
                found.doubts.add(f"it calls {name}")
        found.doubts.update(f"it calls {name}" for name in _CALLS_THAT_HIDE_CODE.intersection(code.co_names))
        found.doubts.update(f"it reads {name}" for name in _ATTRIBUTES_THAT_HIDE_CODE.intersection(code.co_names))
        found.values |= _named_in_formulas(code, function.__doc__, scope)
        found.values |= _own_variables(code, scope)
    return found


def _follow(
    name: str, value: Any, later: list[dis.Instruction], is_own_module: Callable[[str], bool], found: References
) -> None:
    """Enter a global, or the member of a module that the next steps take from it."""
    if name in SET_BY_IMPORT:
        return
    for step in later:
        if step.opname not in _ATTRIBUTE_LOADS or type(value) is not ModuleType or step.argval not in vars(value):
            break
        if not is_own_module(value.__name__):
            if (value.__name__, step.argval) == ("sys", "modules"):
                found.doubts.add("it reads sys.modules")
            elif value.__name__ == "builtins" and step.argval in _BUILT_INS_THAT_HIDE_CODE:
                found.doubts.add(f"it calls {step.argval}")
            break
        name, value = f"{name}.{step.argval}", vars(value)[step.argval]
    found.values[name] = value


def hides_code(function: Any) -> bool:
    """Whether this is `eval`, `import_module` or their like, under whichever name it was reached."""
    is_pythons = function.__module__ in ("builtins", "importlib", "runpy", "_frozen_importlib_external")
    return is_pythons and function.__name__ in _BUILT_INS_THAT_HIDE_CODE | _CALLS_THAT_HIDE_CODE


def _imported(name: str, level: int, members: tuple[str, ...] | None, scope: Mapping[str, Any]) -> set[str]:
    if level and not scope.get("__package__"):
        return set()
    absolute = resolve_name("." * level + name, scope.get("__package__"))
    return {absolute, *(f"{absolute}.{member}" for member in members or ())}


def _own_variables(code: CodeType, scope: Mapping[str, Any]) -> dict[str, Any]:
    """The environment variables that the code names and its plugin file sets. They are global values in all but name.

    Other variables are left out, since most of them differ between machines and shape no result.
    """
    if "__source__" not in scope or {"environ", "getenv"}.isdisjoint(code.co_names):
        return {}
    names = _variables_set_by(scope["__source__"]).intersection(code.co_consts)
    return {f"os.environ[{name!r}]": os.environ.get(name) for name in names}


@lru_cache(maxsize=64)
def _variables_set_by(source: str) -> frozenset[str]:
    """The names in `environ[NAME] = ...`, `environ.setdefault(NAME, ...)` and `environ.update(...)`."""
    with warnings.catch_warnings(action="ignore"):
        tree = ast.parse(source)
    names: set[object] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store):
            sets_one = ast.unparse(node.value).endswith("environ")
        elif isinstance(node, ast.Call):
            sets_one = ast.unparse(node.func).endswith(("environ.setdefault", "environ.update"))
        else:
            continue
        if sets_one:
            names |= {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
            names |= {part.arg for part in ast.walk(node) if isinstance(part, ast.keyword)}
    return frozenset(name for name in names if isinstance(name, str))


def _named_in_formulas(code: CodeType, docstring: str | None, scope: Mapping[str, Any]) -> dict[str, Any]:
    """statsmodels looks up `spline` and `KNOTS` of "y ~ spline(x, KNOTS)" among its caller's globals.

    Arrays are left out: a notebook's `x` and `y` are not those that the formula means.
    """
    formulas = [text for text in code.co_consts if isinstance(text, str) and "~" in text and text != docstring]
    names = {name for formula in formulas for name in re.findall(r"[^\W\d]\w*", formula)} & scope.keys()
    return {name: scope[name] for name in names if not hasattr(type(scope[name]), "shape")}
