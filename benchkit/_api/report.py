"""`benchkit.report` and `benchkit.plot`: a study's report and its figures, from Python."""

import warnings
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from benchkit._errors import InputError, unknown
from benchkit._report.drawing import Request, Studio, file_stem
from benchkit._report.writing import contents_of, write_report
from benchkit._study.caveats import some
from benchkit._study.reader import open_study
from benchkit._study.study import Study, load
from benchkit._tracking.tracker import attach_report

if TYPE_CHECKING:
    import matplotlib.figure

_MOST_NAMES = 60


def report(
    study: Study | str | PathLike[str],
    *,
    baseline: str | None = None,
    rank_by: str | None = None,
    scenarios: list[str] | None = None,
) -> Path:
    """Write the report of a study, or of its folder, as `benchkit report` does. Returns the path of report.html.

    The report is of the study as it is stored now.
    """
    loaded = _as_study(study)._reader
    stored = open_study(loaded.path, loaded.measure_code.discover, loaded.measure_code.live)
    registry = stored.measure_code.discover()
    written = write_report(stored, registry, baseline=baseline, rank_by=rank_by, scenarios=scenarios or ())
    for note in written.notes:
        warnings.warn(note, stacklevel=2)
    attach_report(stored, warnings.warn)
    return written.page


def plot(
    study: Study | str | PathLike[str], name: str, *, baseline: str | None = None, rank_by: str | None = None
) -> "matplotlib.figure.Figure":
    """A figure of the study's report, as a matplotlib figure to restyle and save. Nothing is written.

    `name` is that of the figure's files in the report, without the ending. A measure's figure has the measure's name,
    such as "slope_median". With one scenario, a plugin's figure needs only its own name.
    """
    reader = _as_study(study)._reader
    registry = reader.measure_code.discover()
    contents = contents_of(reader, registry, baseline, rank_by, scenarios=list(reader.records))
    studio = Studio(reader, contents.results.factors, tuple(contents.results.methods), registry)
    names = []
    for request in contents.requests(every_measure=True):
        is_only_picture = len(reader.records) == 1 and request.draw == name
        if is_only_picture or name in (request.stem, _plain_name(request)):
            with studio.sheet(request) as sheet:
                if not sheet.axes:
                    raise InputError(f"The figure {name!r} does not apply to this study.")
                return sheet.finished()
        names.append(_plain_name(request))
    raise unknown("figure", name, names, f"This study has: {some(names, _MOST_NAMES)}.")


def _plain_name(request: Request) -> str:
    """Its files' name, with a measure as it is called and not as a file can be."""
    if request.measure is not None and request.stem.startswith(stem := file_stem(request.measure)):
        return request.measure + request.stem.removeprefix(stem)
    return request.stem


def _as_study(study: Study | str | PathLike[str]) -> Study:
    return study if isinstance(study, Study) else load(study)
