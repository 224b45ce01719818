"""Turns requests for pictures into PNG and PDF, on all cores when there are many."""

import gc
import inspect
import re
import signal
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.style

from benchkit._contracts.figure import Figure
from benchkit._errors import RunError
from benchkit._registry.discovery import Registry
from benchkit._report.factors import Factors
from benchkit._report.fonts import families
from benchkit._report.sheet import Sheet
from benchkit._report.styles import SETTINGS
from benchkit._store.files import folder_name
from benchkit._study.overview import design_caveats
from benchkit._study.reader import StudyReader, read_study


@dataclass(frozen=True)
class Request:
    """A picture to draw, and its place in the page."""

    section: str
    stem: str
    """The name of its files."""
    title: str
    caption: str
    scenarios: tuple[str, ...]
    draw: Callable[[Sheet], None] | str
    """One of the report's own charts, or the name of a plugin's figure."""
    measure: str | None = None


@dataclass(frozen=True)
class Picture:
    """What came of a request: nothing where the figure does not apply, and `error` where it raised."""

    png: bytes = b""
    pdf: bytes = b""
    error: str = ""


@dataclass(frozen=True)
class Studio:
    """All that drawing needs besides the request."""

    study: StudyReader
    factors: Factors
    methods: tuple[str, ...]
    registry: Registry

    @contextmanager
    def sheet(self, request: Request) -> Iterator[Sheet]:
        """The request drawn, within the report's own matplotlib settings whatever the user's are."""
        with matplotlib.style.context(["default", SETTINGS, {"font.family": families()}]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            sheet = Sheet(self.study, self.factors, self.methods, request.scenarios)
            sheet.title = request.title + ("" if self.study.finished else " (unfinished study)")
            draw = self.registry.find("figure", request.draw)().draw if isinstance(request.draw, str) else request.draw
            draw(sheet)
            if request.measure:
                sheet.caveats += design_caveats(self.study, [request.measure], request.scenarios)
            yield sheet

    def picture(self, request: Request) -> Picture:
        """One figure that fails costs only its own picture."""
        try:
            with self.sheet(request) as sheet:
                return Picture(*sheet.render()) if sheet.axes else Picture()
        except Exception as error:
            return Picture(error=f"{type(error).__name__}: {error}")


@contextmanager
def drawing(studio: Studio, requests: Iterable[Request], workers: int) -> Iterator[Iterator[tuple[Request, Picture]]]:
    """The pictures in the order asked. Workers start at once, and go on while the caller does other work."""
    if workers == 1:
        yield ((request, studio.picture(request)) for request in requests)
        return
    from loky import ProcessPoolExecutor

    files = tuple(str(file.path) for file in studio.registry.files)
    pool = ProcessPoolExecutor(
        workers,
        initializer=_start_worker,
        initargs=(studio.study.path, studio.study.derived, files, studio.factors, studio.methods),
        env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
    )
    try:
        futures = [(request, pool.submit(_in_worker, request)) for request in requests]
        yield ((request, future.result()) for request, future in futures)
    except BrokenExecutor as error:
        raise RunError("A process that draws figures died. With --workers 1 the cause may show.") from error
    finally:
        pool.shutdown(kill_workers=True)


def file_stem(name: str) -> str:
    """The name itself if it is safe as a file's name on every system, and otherwise a safe one with a checksum."""
    is_safe = re.fullmatch(r"[a-z0-9_]{1,60}|[a-z][a-z0-9_]{0,39}\.[a-z][a-z0-9_.]{0,59}[a-z0-9_]", name)
    return name if is_safe else folder_name(name)


def title_and_caption(figure: type[Figure]) -> tuple[str, str]:
    """From the figure's own docstring."""
    first, _, rest = inspect.cleandoc(figure.__doc__ or figure.name).partition("\n")
    return first.removesuffix("."), " ".join(rest.split())


_worker_studio: Studio


def _start_worker(
    path: Path, derived: dict[str, Any], files: Sequence[str], factors: Factors, methods: tuple[str, ...]
) -> None:
    global _worker_studio
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the launching process stops its workers
    with warnings.catch_warnings(action="ignore"):  # it has given the warnings too
        study = read_study(path, files)
    study.derived = derived  # the very summaries of the page, without another pass over the rows
    _worker_studio = Studio(study, factors, methods, Registry.discover(files))
    # Each figure leaves cycles to collect: look for them less often, and never among the libraries' own objects.
    gc.freeze()
    gc.set_threshold(50_000)


def _in_worker(request: Request) -> Picture:
    return _worker_studio.picture(request)
