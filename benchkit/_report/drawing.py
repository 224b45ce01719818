"""Turns requests for pictures into PNG and PDF, on all cores when there are many."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import matplotlib.style

from benchkit._contracts.figure import Figure
from benchkit._registry import Registry
from benchkit._report.factors import Factors
from benchkit._report.fonts import families
from benchkit._report.sheet import Sheet
from benchkit._report.styles import SETTINGS
from benchkit._study import Study, load

MOST_WORKERS = 8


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

    study: Study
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
            yield sheet

    def picture(self, request: Request) -> Picture:
        """One figure that fails costs only its own picture."""
        try:
            with self.sheet(request) as sheet:
                return Picture(*sheet.render()) if sheet.axes else Picture()
        except Exception as error:
            return Picture(error=f"{type(error).__name__}: {error}")


def draw_all(studio: Studio, requests: Iterable[Request], workers: int) -> list[tuple[Request, Picture]]:
    """The pictures in the order asked. The workers start on the first requests while the later ones are worked out."""
    if workers == 1:
        return [(request, studio.picture(request)) for request in requests]
    from loky import ProcessPoolExecutor

    files = tuple(str(file.path) for file in studio.registry.files)
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    pool = ProcessPoolExecutor(min(workers, MOST_WORKERS), env=threads)
    try:
        futures = [
            (request, pool.submit(_in_worker, studio.study.path, files, studio.factors, studio.methods, request))
            for request in requests
        ]
        return [(request, future.result()) for request, future in futures]
    finally:
        pool.shutdown(kill_workers=True)


def title_and_caption(figure: type[Figure]) -> tuple[str, str]:
    """From the figure's own docstring."""
    first, _, rest = inspect.cleandoc(figure.__doc__ or figure.name).partition("\n")
    return first.removesuffix("."), " ".join(rest.split())


def _in_worker(
    path: Path, files: Sequence[str], factors: Factors, methods: tuple[str, ...], request: Request
) -> Picture:
    study, registry = _opened(path, files)
    return Studio(study, factors, methods, registry).picture(request)


@cache
def _opened(path: Path, files: tuple[str, ...]) -> tuple[Study, Registry]:
    with warnings.catch_warnings(action="ignore"):  # the launching process has given them
        study = load(path, files)
        _ = study.summary
    return study, Registry.discover(files)
