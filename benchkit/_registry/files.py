"""Plugins that are one Python file."""

import hashlib
import sys
import traceback
from dataclasses import dataclass
from importlib.util import decode_source, module_from_spec, spec_from_file_location
from os import PathLike, fspath
from pathlib import Path
from types import ModuleType

from benchkit._errors import InputError

MODULE_PREFIX = "_benchkit_file_"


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
        if name in sys.modules:
            return sys.modules[name]
        spec = spec_from_file_location(name, self.path)
        assert spec is not None
        module = sys.modules[name] = module_from_spec(spec)
        vars(module)["__source__"] = self.source
        if str(self.path.parent) not in sys.path:
            sys.path.append(str(self.path.parent))  # so that it can import its neighbours
        try:
            exec(compile(self.source, self.path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(self.path)]
            line = f" at line {frames[-1].lineno}" if frames else ""
            raise InputError(f"Plugin {self.given} failed to import{line}: {type(error).__name__}: {error}") from error
        return module
