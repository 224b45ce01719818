"""The R processes of this process, each with one script loaded, and what is known about each script."""

import os
import threading
import time
import warnings
import weakref
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from numpy.typing import ArrayLike

import benchkit
from benchkit_plugins.r.process import Reply, RError, RProcess, literal

_LOAD_SECONDS = 600
MOST_IDLE = 8
"""R processes that are kept although no method or model uses them, since the next scenario or fit may."""


class RWarning(RuntimeWarning):
    """A warning of R's. Unlike those that the built-in methods word themselves, it may quote the data."""


class Program(NamedTuple):
    """What an R process is started with. Each fit looks it up, and texts are quicker to hash than paths."""

    rscript: str
    path: str
    folder: str
    """Where a file that it sources is looked for, if that is not beside it."""
    files: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Script:
    """A script as one method uses it. Its R process is in use for as long as this lives."""

    program: Program
    options: str
    """As R code."""


@dataclass(frozen=True)
class ScriptDescription:
    """What R found when it loaded a script."""

    files: tuple[Path, ...]
    versions: Mapping[str, str]
    outcome_kinds: tuple[str, ...]
    takes_missing: bool
    packages: tuple[Path, ...]
    """The file of each package that an upgrade replaces."""
    serves_any_options: bool
    """False if the options choose its files, or if its functions change what cannot be put back after a fit."""

    def state(self) -> object:
        """Differs after an edit or an upgrade, and when an R file is added beside the others."""
        with suppress(OSError):
            neighbours = [sorted(folder.glob("*.[Rr]")) for folder in dict.fromkeys(file.parent for file in self.files)]
            upgraded = [file.stat().st_mtime_ns for file in self.packages]
            return [file.read_bytes() for file in self.files], neighbours, upgraded
        return object()


class Session:
    """One script in an R process of its own, which is started at once, and again when it is needed after its end.

    Raises `InputError` if the script cannot be loaded.
    """

    def __init__(self, script: Script) -> None:
        self._program, self._options = script.program, script.options
        self._lock = threading.RLock()
        self.users: weakref.WeakSet[Script] = weakref.WeakSet()
        self.released: list[int] = []
        """The functions that R can forget, as their models are gone."""
        self._load()

    @property
    def running(self) -> bool:
        return self._process.running

    def serves(self, script: Script) -> bool:
        return self.description.serves_any_options or script.options == self._options

    def is_outdated(self) -> bool:
        return self.description.state() != self._loaded_state

    def start(self) -> None:
        with self._lock:
            if not self.running:
                self.close()
                self._load()

    def call(self, call: str, arrays: Sequence[ArrayLike], key: int, seed: int = 0) -> Reply:
        """`RProcess.ask`, with R's warnings and errors as Python's."""
        with self._lock:
            self.start()
            self.last_used = time.monotonic()
            try:
                if self.released:
                    self._process.ask("forget(values)", [[self.released.pop() for _ in range(len(self.released))]])
                reply = self._process.ask(call, arrays, key=key, stream=seed)
            except RError:
                # Now, so that the wait counts against the time limit of this row and not of the next.
                with suppress(benchkit.InputError):
                    self.start()
                raise
        for message in reply.texts["warning"]:
            warnings.warn(f"R: {message}", RWarning, stacklevel=2)
        _raise_errors(reply)
        return reply

    def close(self) -> None:
        self._process.close()

    def _load(self) -> None:
        _close_idle_sessions()
        rscript, path, folder, files = self._program
        call = f"load_script({literal(path)}, {literal(folder)}, {self._options}, {literal(files)})"
        try:
            self._process = RProcess(rscript)
            try:
                reply = self._process.ask(call, seconds=_LOAD_SECONDS)
                _raise_errors(reply)
            except BaseException:
                self.close()
                raise
        except (RError, benchkit.FitError) as error:
            raise benchkit.InputError(f"Cannot load the R script {path}: {error}") from None
        texts = reply.texts
        self.description = ScriptDescription(
            files=tuple(map(Path, texts["file"])),
            versions=dict(zip(texts["software"], texts["version"], strict=True)),
            outcome_kinds=tuple(texts["outcome_kind"]),
            takes_missing=texts["takes_missing"] == ["TRUE"],
            packages=tuple(map(Path, texts["package_file"])),
            serves_any_options=texts["serves_any_options"] == ["TRUE"],
        )
        self._loaded_state = self.description.state()
        self.last_used = time.monotonic()


_finding = threading.RLock()


@cache
def _sessions(pid: int) -> dict[Program, list[Session]]:
    """A forked process must not talk to its parent's R."""
    return {}


def session_for(script: Script, *, again_if_edited: bool = False) -> Session:
    """A session from before an edit is let go, and its R ends with the last of the models that live in it."""
    with _finding:
        session = _known_session(script, again_if_edited) or _new_session(script)
        session.users.add(script)
        return session


def describe(script: Script) -> ScriptDescription:
    """Raises `InputError` if it cannot be loaded. R is asked once for each edit, in a process that ends at once."""
    with _finding:
        session = _known_session(script, drop_if_edited=True)
        if session is None:
            session = _new_session(script)
            session.close()
        return session.description


def _known_session(script: Script, drop_if_edited: bool) -> Session | None:
    sessions = _sessions(os.getpid()).get(script.program, [])
    if drop_if_edited:
        sessions[:] = [session for session in sessions if not (session.serves(script) and session.is_outdated())]
    return next((session for session in sessions if session.serves(script)), None)


def _new_session(script: Script) -> Session:
    session = Session(script)
    _sessions(os.getpid()).setdefault(script.program, []).append(session)
    return session


def _close_idle_sessions() -> None:
    """All but those used last. One that is in use stays, or a study of many scripts would start R for every fit."""
    known = [session for sessions in list(_sessions(os.getpid()).values()) for session in sessions]
    idle = [session for session in known if session.running and not session.users]
    for session in sorted(idle, key=lambda session: session.last_used, reverse=True)[MOST_IDLE:]:
        session.close()


def _raise_errors(reply: Reply) -> None:
    if reasons := reply.texts["no_fit"]:
        raise benchkit.FitError(reasons[0])
    if messages := reply.texts["error"]:
        raise RError(messages[0])
