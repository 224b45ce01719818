"""The scripts that are loaded in this process's R, and what is known about each."""

import os
import threading
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from numpy.typing import ArrayLike

import benchkit
from benchkit_plugins.r.process import Reply, RError, RProcess, literal

_LOAD_SECONDS = 600


class RWarning(RuntimeWarning):
    """A warning of R's. Unlike those that the built-in methods word themselves, it may quote the data."""


@dataclass(frozen=True)
class Script:
    """A script as one method uses it. Each fit looks it up, and paths are slow to hash."""

    rscript: str
    path: Path = field(hash=False)
    folder: Path = field(hash=False)
    """Where a file that it sources is looked for, if that is not beside it."""
    options: str
    """As R code."""
    files: tuple[Path, ...] = field(hash=False)


@dataclass(frozen=True)
class Description:
    """What R found when it loaded a script."""

    files: tuple[Path, ...]
    versions: Mapping[str, str]
    outcome_kinds: tuple[str, ...]
    takes_missing: bool
    packages: tuple[Path, ...]
    """The file of each package that an upgrade replaces."""

    def state(self) -> object:
        """Differs after an edit or an upgrade, and when an R file is added beside the others."""
        with suppress(OSError):
            neighbours = [sorted(folder.glob("*.[Rr]")) for folder in dict.fromkeys(file.parent for file in self.files)]
            upgraded = [file.stat().st_mtime_ns for file in self.packages]
            return [file.read_bytes() for file in self.files], neighbours, upgraded
        return object()


_described: dict[Script, tuple[Description, object]] = {}


def describe(script: Script) -> Description:
    """Raises `InputError` if it cannot be loaded. R is asked once for each edit, in a process that ends at once."""
    if script not in _described or _described[script][0].state() != _described[script][1]:
        alone = Session(script.rscript)
        try:
            alone.load(script)
        finally:
            alone.close()
    return _described[script][0]


def session_for(script: Script) -> "Session":
    return _session(script.rscript, os.getpid())


@cache
def _session(rscript: str, pid: int) -> "Session":
    return Session(rscript)


class Session:
    """An R process that is started when it is first needed, and again when it has ended."""

    def __init__(self, rscript: str) -> None:
        self._rscript = rscript
        self._process: RProcess | None = None
        self._loaded: dict[Script, tuple[int, object]] = {}
        """Each script's number in R, and the state of its files at the time."""
        self._lock = threading.RLock()
        self.released: list[int] = []
        """The functions that R can forget, as their models are gone."""

    def load(self, script: Script, *, again_if_edited: bool = False) -> int:
        """The script's number in R."""
        with self._lock:
            if self._process is None or not self._process.running:
                self.close()
            known = self._loaded.get(script)
            if known and known[1] == (_described[script][0].state() if again_if_edited else _described[script][1]):
                return known[0]
            arguments = [
                literal(script.path),
                literal(script.folder),
                script.options,
                literal(list(map(str, script.files))),
            ]
            try:
                self._process = self._process or RProcess(self._rscript)
                reply = self._process.ask(f"load_script({', '.join(arguments)})", seconds=_LOAD_SECONDS)
                _raise_errors(reply)
            except (RError, benchkit.FitError) as error:
                raise benchkit.InputError(f"Cannot load the R script {script.path}: {error}") from None
            texts = reply.texts
            description = Description(
                files=tuple(map(Path, texts["file"])),
                versions=dict(zip(texts["software"], texts["version"], strict=True)),
                outcome_kinds=tuple(texts["outcome_kind"]),
                takes_missing=texts["takes_missing"] == ["TRUE"],
                packages=tuple(map(Path, texts["package_file"])),
            )
            _described[script] = description, description.state()
            self._loaded[script] = int(reply.numbers[0]), _described[script][1]
            return self._loaded[script][0]

    def call(self, script: Script, call: str, arrays: Sequence[ArrayLike], key: int, seed: int = 0) -> Reply:
        """`RProcess.ask` with the script in place. R's warnings and errors become Python's."""
        with self._lock:
            number = self.load(script)
            assert self._process is not None
            try:
                if self.released:
                    self._process.ask("forget(values)", [[self.released.pop() for _ in range(len(self.released))]])
                reply = self._process.ask(f"enter({number}); {call}", arrays, key=key, stream=seed)
            except RError:
                # Now, so that the wait counts against the time limit of this row and not of the next.
                for each in list(self._loaded):
                    with suppress(benchkit.InputError):
                        self.load(each)
                raise
        for message in reply.texts["warning"]:
            warnings.warn(f"R: {message}", RWarning, stacklevel=2)
        _raise_errors(reply)
        return reply

    def close(self) -> None:
        if self._process is not None:
            self._process.close()
        self._process, self._loaded = None, {}


def _raise_errors(reply: Reply) -> None:
    for reason in reply.texts["no_fit"]:
        raise benchkit.FitError(reason)
    for message in reply.texts["error"]:
        raise RError(message)
