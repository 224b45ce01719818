"""Plugins that are one Python file."""

import hashlib
import sys
import traceback
from contextlib import suppress
from dataclasses import dataclass
from importlib import invalidate_caches
from importlib.util import decode_source, module_from_spec, spec_from_file_location
from os import PathLike, fspath
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from benchkit._errors import InputError
from benchkit._registry.sources import file_digest, is_own_file

MODULE_PREFIX = "_benchkit_file_"
_helpers: dict[str, tuple[Path, str]] = {}
"""The modules that plugin files imported from their own folders, each with its file and that file's digest then."""


class Move(NamedTuple):
    """The current folder before and after the import of a plugin file that calls `os.chdir`."""

    before: Path
    after: Path


moves: dict["PluginFile", Move] = {}
"""Of the plugin files that this process has imported, those that changed the current folder."""


@dataclass(frozen=True)
class PluginFile:
    """A file's text travels with it, so workers and cluster jobs run what was read at the start."""

    given: str
    path: Path
    source: str

    @classmethod
    def read(cls, given: str | PathLike[str]) -> "PluginFile":
        path = Path(given).expanduser().resolve()
        if path.suffix != ".py":
            raise InputError(f"The plugin file {fspath(given)} must be a Python file that ends in .py.")
        try:
            return cls(fspath(given), path, decode_source(path.read_bytes()))
        except OSError as error:
            raise InputError(f"Cannot read the plugin file {fspath(given)}: {error.strerror}.") from error
        except (SyntaxError, UnicodeError) as error:
            raise InputError(f"Cannot read the plugin file {fspath(given)}: save it as UTF-8.") from error

    def load(self) -> ModuleType:
        """Import it, once a process, under a name that can shadow no real module."""
        name = MODULE_PREFIX + hashlib.sha256(f"{self.path}\0{self.source}".encode()).hexdigest()[:16]
        if str(self.path.parent) not in sys.path:
            sys.path.append(str(self.path.parent))  # so that it can import its neighbours
        if name in sys.modules:
            return sys.modules[name]
        spec = spec_from_file_location(name, self.path)
        assert spec is not None
        module = sys.modules[name] = module_from_spec(spec)
        vars(module)["__source__"] = self.source
        invalidate_caches()
        before, folder = set(sys.modules), Path.cwd()
        try:
            exec(compile(self.source, self.path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(self.path)]
            line = f" at line {frames[-1].lineno}" if frames else ""
            raise InputError(f"Plugin {self.given} failed to import{line}: {type(error).__name__}: {error}") from error
        finally:
            for helper in sys.modules.keys() - before:
                file = getattr(sys.modules[helper], "__file__", None)
                if isinstance(file, str) and is_own_file(Path(file), helper) and self.path.parent in Path(file).parents:
                    _helpers[helper] = Path(file), file_digest(Path(file))
        if Path.cwd() != folder:
            moves[self] = Move(folder, Path.cwd())
        return module


def is_helper(name: str) -> bool:
    """Whether the module of this name was imported by a plugin file, and so is kept up to date with its file."""
    return name in _helpers and getattr(sys.modules.get(name), "__file__", None) == str(_helpers[name][0])


def forget_edited_helpers() -> None:
    """A process that outlives an edit, such as a notebook's, would otherwise go on with the old code."""
    reachable = set(map(Path, sys.path)).intersection
    if all(file_digest(path) == loaded and reachable(path.parents) for path, loaded in _helpers.values()):
        return
    for name in [*_helpers, *(name for name in sys.modules if name.startswith(MODULE_PREFIX))]:
        if name in _helpers and not is_helper(name):
            continue
        # Python's cache of byte code misses an edit that keeps a file's size within the same second.
        if compiled := getattr(sys.modules.pop(name), "__cached__", None):
            with suppress(OSError):
                Path(compiled).unlink()
    _helpers.clear()
