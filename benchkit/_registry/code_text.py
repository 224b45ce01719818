"""The *text* of Python code: its syntax tree written out, without comments, docstrings, annotations or layout.

A text is the same under every version of Python. Stored studies hold hashes of texts, so their form must not change.

A function's text must be that of the code which was loaded, though its file may have been edited since. So a source is
never trusted by its line numbers. It is compiled, and a function gets the text of the one that has its very byte code.
"""

import ast
import dis
import hashlib
import linecache
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from importlib.util import decode_source
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

_IGNORED_FIELDS = {"annotation", "returns", "type_comment", "type_ignores", "ctx", "kind"}
"""The fields of a syntax tree's nodes that do not bear on what the code does."""
_FUNCTION_NODES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
_FLAGS_OF_SIGNATURE = 0xFF
"""Those of `co_flags` that say how a function is called, such as with *args or as a generator."""

_texts: dict[str, str] = {}
"""By the digest of its byte code, the text of every function in every source that was read so far."""


def function_text(function: FunctionType) -> tuple[str, bool]:
    """The text of a loaded function, and whether its source was found. If not, its byte code's digest is the text."""
    digest = _byte_code_digest(function.__code__)
    if digest not in _texts:
        with suppress(OSError, SyntaxError, ValueError):
            _read_source_of(function)
    return _texts.get(digest, digest), digest in _texts


def _read_source_of(function: FunctionType) -> None:
    file = function.__code__.co_filename
    if "__source__" in function.__globals__:  # a plugin file, whose source `files.py` keeps as it was loaded
        _note_texts(function.__globals__["__source__"], by_statement=False)
    elif Path(file).is_file():
        _note_texts(decode_source(Path(file).read_bytes()), by_statement=False)
    else:  # a notebook's cell, which IPython compiles one statement at a time
        _note_texts("".join(linecache.getlines(file)), by_statement=True)


@lru_cache(maxsize=256)
def _note_texts(source: str, by_statement: bool) -> None:
    """Add the source's functions to `_texts`. The cache only keeps a source from being compiled twice."""
    with warnings.catch_warnings(action="ignore"):
        tree = ast.parse(source)
        modules = [ast.Module([statement], []) for statement in tree.body] if by_statement else [tree]
        compiled = [compile(module, "", "exec", dont_inherit=True) for module in modules]
    # A node and its compiled code have the same first line and the same name.
    nodes = defaultdict(list)
    for node in ast.walk(tree):
        if isinstance(node, _FUNCTION_NODES):
            first_line = min(part.lineno for part in [node, *getattr(node, "decorator_list", [])])
            nodes[first_line, getattr(node, "name", "<lambda>")].append(node)
    for module_code in compiled:
        for code in nested_code(module_code):
            matches, digest = nodes[code.co_firstlineno, code.co_name], _byte_code_digest(code)
            # Two lambdas on one line cannot be told apart, so their digests must do.
            _texts.setdefault(digest, tree_text([matches[0].args, matches[0].body]) if len(matches) == 1 else digest)


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the functions, classes and comprehensions in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def _byte_code_digest(code: CodeType) -> str:
    """A hash of what compiled code does, whatever its file and its line numbers."""

    def argument(value: Any) -> str:
        if isinstance(value, CodeType):
            return _byte_code_digest(value)
        return repr(sorted(map(repr, value)) if isinstance(value, frozenset) else value)

    steps = [(step.opname, argument(step.argval)) for step in dis.get_instructions(code)]
    signature = (code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_flags & _FLAGS_OF_SIGNATURE)
    return hashlib.sha256(repr((code.co_name, signature, steps, code.co_exceptiontable)).encode()).hexdigest()


def tree_text(node: Any) -> str:
    """The text of a syntax tree's node, of a list of nodes, or of a plain value in a node."""
    if isinstance(node, list):
        return "[" + ",".join(tree_text(item) for item in node if not _is_bare_constant(item)) + "]"
    if not isinstance(node, ast.AST):
        return repr(node)
    if isinstance(node, ast.JoinedStr):  # Python 3.12 pads an f-string with empty parts
        return "f" + tree_text([part for part in node.values if getattr(part, "value", None) != ""])
    # Empty fields are left out, since a later version of Python may add some.
    fields = (
        f"{name}={tree_text(value)}"
        for name, value in ast.iter_fields(node)
        if name not in _IGNORED_FIELDS and value not in (None, [])
    )
    return f"{type(node).__name__}({','.join(fields)})"


def _is_bare_constant(node: Any) -> bool:
    """Whether a statement is only a constant, as a docstring is."""
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
