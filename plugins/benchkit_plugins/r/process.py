"""One R process, and the messages that pass to and from it. bridge.R is the other end."""

import math
import os
import struct
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from benchkit_plugins.r import watchdog
from benchkit_plugins.r.channels import Pipes, Socket, new_channel

_CALL_HEADER = struct.Struct("=4i")
_REPLY_HEADER = struct.Struct("=2d")
"""The bytes of text, and the count of doubles that come before it."""
_KEPT_CALLS = 64
_START_SECONDS = 300
_APART: dict[str, Any] = {"start_new_session": True}
"""Out of reach of Ctrl-C, which is for the Python process to act on."""
if sys.platform == "win32":
    _APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}


class RError(RuntimeError):
    """An error in R, or the end of R. It may be a slip in the script, so it is not a `FitError`."""


@dataclass(frozen=True)
class Reply:
    texts: Mapping[str, list[str]]
    numbers: NDArray[np.float64]


class RProcess:
    """Starts R at once. It ends with `close`, or with this process."""

    def __init__(self, rscript: str) -> None:
        self._printed: deque[bytes] = deque(maxlen=8)
        self._calls: dict[int, object] = {}
        """What R has parsed and kept in each place."""
        self._channel = channel = new_channel()
        here, folder = Path(__file__).parent, tempfile.mkdtemp(prefix="benchkit-r-")
        handed = {f"BENCHKIT_R_{key}": text for key, text in (channel.handed | {"CODE": str(here)}).items()}
        try:
            self._process = subprocess.Popen(
                [rscript, str(here / "bridge.R")],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=os.environ | handed | {"TMPDIR": folder},
                pass_fds=channel.inherited,
                **_APART,
            )
        except OSError as error:
            channel.close()
            Path(folder).rmdir()
            raise RError(f"{rscript} could not be started: {error.strerror}") from error
        guard = subprocess.Popen(
            [sys.executable, "-I", "-S", watchdog.__file__, str(self._process.pid), folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            **_APART,
        )
        self.close = weakref.finalize(self, _end, self._process, guard, channel, os.getpid())
        self._reader = threading.Thread(target=_drain, args=(self._process.stdout, self._printed), daemon=True)
        self._reader.start()
        try:
            self._patiently(time.monotonic() + _START_SECONDS, channel.connect)
        except (OSError, RError):
            raise self._ended("R did not start") from None
        except BaseException:
            self.close()
            raise

    @property
    def running(self) -> bool:
        return self.close.alive and self._process.poll() is None

    def ask(
        self, call: str, arrays: Sequence[ArrayLike] = (), seconds: float = math.inf, key: int = 0, stream: int = 0
    ) -> Reply:
        """Evaluate R code among bridge.R's functions. It sees `key`, `stream`, and `values`, a list of the arrays."""
        values = [np.asarray(array, dtype=np.float64) for array in arrays]
        asked = (call, *(array.shape for array in values))
        place, text = 1 + hash(asked) % _KEPT_CALLS, b""
        if self._calls.get(place) != asked:
            reading = ", ".join(f"receive({', '.join(map(str, array.shape))})" for array in values)
            self._calls[place], text = asked, f"{{values <- list({reading}); {call}}}".encode("ascii")
        header = _CALL_HEADER.pack(len(text), place, key, stream)
        deadline = time.monotonic() + seconds
        try:
            rest = memoryview(b"".join([header, text, *[array.tobytes(order="F") for array in values]]))
            while rest:
                rest = rest[self._patiently(math.inf, self._channel.write, rest) :]
            reply = bytearray()
            while len(reply) < _REPLY_HEADER.size:
                reply += self._patiently(deadline, self._channel.read)
            n_bytes, n_numbers = _REPLY_HEADER.unpack_from(reply)
            end_of_numbers = _REPLY_HEADER.size + 8 * int(n_numbers)
            while len(reply) < end_of_numbers + n_bytes:
                reply += self._patiently(deadline, self._channel.read)
        except BaseException as error:  # with half a message on its way, R is of no further use
            failure = self._ended() if isinstance(error, OSError) else error
            self.close()
            raise failure from None
        texts = defaultdict(list)
        for entry in reply[end_of_numbers:].decode(errors="replace").split("\0")[:-1] if n_bytes else ():
            name, _, value = entry.partition("=")
            texts[name].append(value)
        return Reply(texts, np.frombuffer(reply, np.float64, int(n_numbers), _REPLY_HEADER.size))

    def _patiently(self, deadline: float, step: Callable[..., Any], *arguments: Any) -> Any:
        """Try again for as long as R runs. A child of R's can hold the channel open after R has gone."""
        while True:
            try:
                return step(*arguments)
            except TimeoutError:
                if self._process.poll() is not None:
                    raise
                if time.monotonic() > deadline:
                    raise RError("R is still running it, long after it should have finished") from None

    def _ended(self, what: str = "R quit or crashed") -> RError:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(2)
        status = self._process.returncode
        self.close()
        self._reader.join(1)
        last = " ".join(b"".join(self._printed).decode(errors="replace").split())[-300:]
        # R explains a crash or a failed start, while what was printed before a quit() may be from an earlier fit.
        return RError(f"{what}, with status {status}" + (f". It last printed: {last}" if last and status else ""))


def _drain(output: IO[bytes], printed: deque[bytes]) -> None:
    with output:
        while chunk := os.read(output.fileno(), 65536):
            printed.append(chunk[-1000:])


def _end(process: subprocess.Popen[bytes], guard: subprocess.Popen[bytes], channel: Pipes | Socket, owner: int) -> None:
    if os.getpid() != owner:  # a forked copy
        return
    watchdog.kill_r(process.pid)
    process.wait()
    channel.close()
    guard.communicate(b"killed")


def literal(value: Any) -> str:
    """A value as R code in ASCII. A list of numbers, of texts or of logicals is a vector, and a mapping a list."""
    if isinstance(value, np.ndarray | np.generic):
        return literal(value.tolist())
    if value is None or isinstance(value, bool):
        return {None: "NULL", True: "TRUE", False: "FALSE"}[value]
    if isinstance(value, Real):
        return float(value).hex().replace("inf", "Inf").replace("nan", "NaN")
    if isinstance(value, str | os.PathLike):
        plain = (char if " " <= char <= "~" and char not in '"\\' else f"\\U{ord(char):08x}" for char in str(value))
        return f'"{"".join(plain)}"'
    if isinstance(value, Mapping):
        return f"structure(list({', '.join(map(literal, value.values()))}), names = {literal(list(map(str, value)))})"
    if isinstance(value, list | tuple):
        kinds = {float if type(item) is int else type(item) for item in value}
        vector = len(kinds) <= 1 and all(isinstance(item, str | Real) for item in value)
        return f"{'c' if vector else 'list'}({', '.join(map(literal, value))})"
    raise TypeError(f"R cannot be given a {type(value).__name__}")
