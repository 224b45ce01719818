"""The user's own files on disk: which they are, what they hold, and which others they import. None of them is run."""

import ast
import hashlib
import sys
import sysconfig
import warnings
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cache, lru_cache
from importlib.util import decode_source, find_spec
from pathlib import Path
from typing import NamedTuple

from benchkit._registry.code_text import tree_text

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_LARGE_FILE_BYTES = 2**20


def is_own_file(path: Path, module: str, packages: Collection[str] = ()) -> bool:
    """Whether this module's file is the user's and not a library's. `packages` are the user's even if installed."""
    package = module.partition(".")[0]
    is_installed = {"site-packages", "dist-packages"}.intersection(path.parts) or path.is_relative_to(_STANDARD_LIBRARY)
    return package != "benchkit" and (package in packages or not is_installed)


def file_digest(path: Path) -> str:
    """A hash of the file's bytes. A large file is read again only if its size or times have changed."""
    try:
        status = path.stat()
        if status.st_size <= _LARGE_FILE_BYTES:
            return _read_digest(path)
        return _remembered_digest(path, stamp=(status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    except OSError:
        return "unreadable"


def _read_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=64)
def _remembered_digest(path: Path, stamp: object) -> str:
    """`stamp` is only a part of the cache's key."""
    return _read_digest(path)


def module_files(name: str, packages: Collection[str] = ()) -> list[Path]:
    """The user's files that `import name` would run. For `a.b`, those may be `a/__init__.py` and `a/b.py`."""
    package, *inner_names = name.split(".")
    try:
        spec = find_spec(package)  # of the top level alone, since to find `a.b` Python would import `a`
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    files = [Path(spec.origin)] if spec.origin and spec.has_location else []
    for folder in spec.submodule_search_locations or ():
        files += _files_along(Path(folder), inner_names)
    return [file for file in files if is_own_file(file, package, packages)]


def _files_along(folder: Path, names: list[str]) -> list[Path]:
    """For names `a` and `b`, those of `a.py`, `a/__init__.py`, `a/b.py` and `a/b/__init__.py` that exist."""
    places = [folder.joinpath(*names[:depth]) for depth in range(1, len(names) + 1)]
    return [file for place in places for file in (Path(f"{place}.py"), place / "__init__.py") if file.is_file()]


class _Import(NamedTuple):
    """`from ..a import b` has 2 dots and the name `a.b`. If `b` is not a module, there is just no file for it."""

    dots: int
    name: str


def with_imports(files: Iterable[Path], packages: Collection[str] = ()) -> dict[Path, str]:
    """These files and all the user's files that they import, directly or not, each with a text for what it now holds.

    For Python code that is the text of `code_text.py`, which ignores comments. For any other file it is the digest.
    """
    texts: dict[Path, str] = {}
    waiting = list(files)
    while waiting:
        if (file := waiting.pop()) in texts:
            continue
        texts[file] = file_digest(file)
        imports: list[_Import] = []
        if file.suffix == ".py":
            with suppress(OSError, SyntaxError, ValueError):  # code that cannot be parsed keeps its digest
                texts[file], imports = _text_and_imports(decode_source(file.read_bytes()))
        for imported in imports:
            waiting += _imported_files(file, imported, packages)
    return texts


def _imported_files(importer: Path, imported: _Import, packages: Collection[str]) -> list[Path]:
    if imported.dots:
        package = importer.parents[min(imported.dots, len(importer.parents)) - 1]  # one dot is the importer's folder
        return _files_along(package.parent, [package.name, *filter(None, imported.name.split("."))])
    if imported.name.partition(".")[0] in sys.stdlib_module_names:
        return []
    return module_files(imported.name, packages)


@cache
def _text_and_imports(source: str) -> tuple[str, list[_Import]]:
    """A module's text, and all its imports, those inside functions included."""
    with warnings.catch_warnings(action="ignore"):
        tree = ast.parse(source)
    imports = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [_Import(0, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            imports += [_Import(node.level, f"{node.module or ''}.{alias.name}") for alias in node.names]
    return tree_text(tree), imports
