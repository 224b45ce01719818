"""The way that bytes take to R and back: never the disk, and never R's standard streams, which anything may print to.

Pipes are the quicker, since R reads a socket 4 KB at a time. R cannot open an inherited pipe on Windows.
Reading and writing raise `TimeoutError` after a short wait, so that the caller can see whether R still runs.
"""

import hmac
import os
import secrets
import select
import socket
import sys
from contextlib import suppress
from pathlib import Path

_TICK_SECONDS = 0.25
_PIECE = 65536


class Pipes:
    """One in each direction, which R inherits."""

    def __init__(self) -> None:
        (calls, self._out), (self._in, replies) = os.pipe(), os.pipe()
        self.inherited: tuple[int, ...] = (calls, replies)
        self.handed = {"CALLS": f"/dev/fd/{calls}", "REPLIES": f"/dev/fd/{replies}"}
        os.set_blocking(self._out, False)
        if sys.platform == "linux":
            import fcntl

            with suppress(OSError):
                fcntl.fcntl(self._out, fcntl.F_SETPIPE_SZ, 4 * _PIECE)
        self._readable, self._writable = select.poll(), select.poll()
        self._readable.register(self._in, select.POLLIN)
        self._writable.register(self._out, select.POLLOUT)

    def connect(self) -> None:
        """Wait for the byte with which R says that it is ready."""
        self._let_go()
        self.read()

    def write(self, message: memoryview) -> int:
        while True:
            try:
                return os.write(self._out, message)
            except BlockingIOError:
                if not self._writable.poll(1000 * _TICK_SECONDS):
                    raise TimeoutError from None

    def read(self) -> bytes:
        if not self._readable.poll(1000 * _TICK_SECONDS):
            raise TimeoutError
        return _unless_closed(os.read(self._in, _PIECE))

    def close(self) -> None:
        self._let_go()
        os.close(self._in)
        os.close(self._out)

    def _let_go(self) -> None:
        """Of R's ends, so that they close when R does."""
        theirs, self.inherited = self.inherited, ()
        for descriptor in theirs:
            os.close(descriptor)


class Socket:
    """On the loopback interface. R proves itself with a secret from its environment."""

    inherited: tuple[int, ...] = ()

    def __init__(self) -> None:
        self._socket = socket.create_server(("127.0.0.1", 0))
        self._socket.settimeout(_TICK_SECONDS)
        self.handed = {"PORT": str(self._socket.getsockname()[1]), "SECRET": secrets.token_hex(32)}

    def connect(self) -> None:
        """Stop listening once R has connected. Anyone else is turned away."""
        secret = self.handed["SECRET"].encode()
        with suppress(OSError):
            connection, _ = self._socket.accept()
            connection.settimeout(5)
            with suppress(OSError), connection.makefile("rb") as stream:
                if hmac.compare_digest(stream.read(len(secret)), secret):
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    connection.settimeout(_TICK_SECONDS)
                    self._socket.close()
                    self._socket = connection
                    return
            connection.close()
        raise TimeoutError

    def write(self, message: memoryview) -> int:
        return self._socket.send(message)

    def read(self) -> bytes:
        return _unless_closed(self._socket.recv(_PIECE))

    def close(self) -> None:
        self._socket.close()


def new_channel() -> Pipes | Socket:
    has_pipes = sys.platform in ("linux", "darwin") and hasattr(select, "poll") and Path("/dev/fd").is_dir()
    return Pipes() if has_pipes else Socket()


def _unless_closed(received: bytes) -> bytes:
    if not received:
        raise ConnectionError
    return received
