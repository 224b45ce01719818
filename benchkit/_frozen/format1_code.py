"""The hash by which format 1 identified a plugin's code. It recognises unchanged plugins, so it must never change."""

import ast
import sys
from functools import cache
from importlib.util import decode_source
from pathlib import Path

from benchkit._frozen.object_digest import hash_texts, object_texts
from benchkit._registry.files import MODULE_PREFIX


def code_digest(cls: type) -> str:
    """Covers the modules of the class and its bases, and what those import from their own package or folder."""
    own = [base for base in cls.__mro__ if base.__module__.split(".")[0] not in ("benchkit", "builtins", "abc")]
    return hash_texts([text for base in own for text in (_source_texts(base) or object_texts(base, set()))])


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
