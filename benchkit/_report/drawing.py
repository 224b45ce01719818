"""Turns requests for pictures into PNG and PDF, on all cores when there are many."""

import inspect
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from benchkit._contracts.figure import Figure
from benchkit._errors import RunError
from benchkit._registry.discovery import Registry
from benchkit._report.factors import Factors
from benchkit._report.sheet import Sheet
from benchkit._report.styles import report_settings
from benchkit._report.workers import Workers
from benchkit._revisions import BUILT_IN
from benchkit._store.files import folder_name
from benchkit._study.overview import design_caveats
from benchkit._study.reader import StudyReader

_PICTURES_PER_WORKER = 2
"""How many each worker is given at once, so that it is not idle while the next is on its way."""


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
        with report_settings(), warnings.catch_warnings():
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
                is_own_chart = not isinstance(request.draw, str)
                return Picture(*sheet.render(plain=is_own_chart)) if sheet.axes else Picture()
        except Exception as error:
            return Picture(error=f"{type(error).__name__}: {error}")


@contextmanager
def drawing(
    studio: Studio, requests: Iterable[Request], workers: Workers | None
) -> Iterator[Iterator[tuple[Request, Picture]]]:
    """The pictures in the order asked. Workers start at once, and go on while the caller does other work."""
    if workers is None:
        yield ((request, studio.picture(request)) for request in requests)
        return
    # Requests wait in this pool and not in the workers', so that this process can take back any that have not begun.
    relay = ThreadPoolExecutor(_PICTURES_PER_WORKER * workers.count)
    try:
        workers.use(studio)
        yield _shared_out(studio, _queued(studio, requests, lambda request: relay.submit(workers.picture, request)))
    except BrokenExecutor as error:
        raise RunError("A process that draws figures died. With --workers 1 the cause may show.") from error
    finally:
        relay.shutdown(wait=False, cancel_futures=True)


class _Queued(NamedTuple):
    place: int
    """Among the requests, as they were asked."""
    request: Request
    future: Future[Picture]
    needs_worker: bool
    """True for a user's figure, which may crash its process."""


def _queued(studio: Studio, requests: Iterable[Request], submit: Callable[[Request], Future[Picture]]) -> list[_Queued]:
    """Queue them for the workers.

    The built-in `Figure` plugins go last, where this process is likely to take them. A worker then loads no plugins.
    """
    built_in = {entry.name for entry in studio.registry.entries("figure") if entry.origin == BUILT_IN}
    queue, held_back = [], []
    for place, request in enumerate(requests):
        if request.draw in built_in:
            held_back.append((place, request))
        else:
            queue.append(_Queued(place, request, submit(request), needs_worker=isinstance(request.draw, str)))
    return queue + [_Queued(place, request, submit(request), needs_worker=False) for place, request in held_back]


def _shared_out(studio: Studio, queue: Sequence[_Queued]) -> Iterator[tuple[Request, Picture]]:
    """This process works from the end of the queue, until it meets the workers."""
    drawn_here = {}
    for queued in reversed(queue):
        if not queued.needs_worker and queued.future.cancel():
            drawn_here[queued.place] = studio.picture(queued.request)
    for place, request, future, _ in sorted(queue, key=lambda queued: queued.place):
        yield request, drawn_here[place] if place in drawn_here else future.result()


def file_stem(name: str) -> str:
    """The name itself if it is safe as a file's name on every system, and otherwise a safe one with a checksum."""
    is_safe = re.fullmatch(r"[a-z0-9_]{1,60}|[a-z][a-z0-9_]{0,39}\.[a-z][a-z0-9_.]{0,59}[a-z0-9_]", name)
    return name if is_safe else folder_name(name)


def title_and_caption(figure: type[Figure]) -> tuple[str, str]:
    """From the figure's own docstring."""
    first, _, rest = inspect.cleandoc(figure.__doc__ or figure.name).partition("\n")
    return first.removesuffix("."), " ".join(rest.split())
