"""The processes that draw beside the one that writes the report.

Loading the libraries takes as long as drawing dozens of pictures. So this module imports none of them, and the workers
are started first: they load theirs while the launching process loads its own.
"""

import gc
import os
import signal
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benchkit._processes import RARE_GC_THRESHOLD, WORKER_ENVIRONMENT, die_with, interrupts_held

if TYPE_CHECKING:
    from benchkit._report.drawing import Picture, Request, Studio


class Workers:
    """They start at once, and draw once they have been given the studio."""

    def __init__(self, count: int, study: Path, plugins: Sequence[str]) -> None:
        from loky import ProcessPoolExecutor
        from loky.backend import get_context

        self.count = count
        self._settings = get_context().Queue()
        self._settings.cancel_join_thread()  # the report may be finished before a worker has read them
        self._pool = ProcessPoolExecutor(
            count,
            initializer=_start,
            initargs=(study, tuple(plugins), self._settings, os.getpid()),
            env=WORKER_ENVIRONMENT,
        )
        with interrupts_held():
            self._pool.submit(int)  # a pool starts its processes with its first task

    def use(self, studio: "Studio") -> None:
        """Send each worker the summaries that the page shows, which also spares it a pass over the rows."""
        for _ in range(self.count):
            self._settings.put((studio.study.derived, studio.factors, studio.methods))

    def picture(self, request: "Request") -> "Picture":
        """Waits until a worker has drawn it."""
        picture: Picture = self._pool.submit(_picture, request).result()
        return picture

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)
        self._settings.close()


@contextmanager
def started(count: int, study: Path, plugins: Sequence[str]) -> Iterator[Workers | None]:
    """That many workers, or None for 0. Inside the block this process, like them, seldom looks for garbage."""
    thresholds = gc.get_threshold()
    gc.set_threshold(RARE_GC_THRESHOLD)
    workers = Workers(count, study, plugins) if count else None
    try:
        yield workers
    finally:
        gc.set_threshold(*thresholds)
        if workers:
            workers.close()


_studio: "Studio"
_plugins: Sequence[str]


def _start(path: Path, plugins: Sequence[str], settings: Any, parent: int) -> None:
    global _studio, _plugins
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the launching process stops its workers
    gc.set_threshold(RARE_GC_THRESHOLD)
    die_with(parent)
    from benchkit._registry.discovery import Registry
    from benchkit._report.drawing import Studio
    from benchkit._study.reader import read_study

    import_module("matplotlib.backends.backend_pdf")
    with warnings.catch_warnings(action="ignore"):  # the launching process gives them too
        # The settings come only once the launching process has found the study and the plugin files sound.
        derived, factors, methods = settings.get()
        study = read_study(path, plugins)
    study.derived = derived
    _studio, _plugins = Studio(study, factors, methods, Registry()), plugins
    gc.freeze()


def _picture(request: "Request") -> "Picture":
    names_a_plugin = isinstance(request.draw, str)
    return (_studio_with_plugins() if names_a_plugin else _studio).picture(request)


@cache
def _studio_with_plugins() -> "Studio":
    """Loading them takes as long as several pictures, so it waits until a plugin's figure is asked for."""
    from benchkit._registry.discovery import Registry

    with warnings.catch_warnings(action="ignore"):
        return replace(_studio, registry=Registry.discover(_plugins))
