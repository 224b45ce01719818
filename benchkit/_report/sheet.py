"""The canvas that every picture is drawn on."""

import io
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from benchkit._contracts.figure import Canvas
from benchkit._report.factors import Factors
from benchkit._report.fonts import prefer_the_cut
from benchkit._report.layout import Grid, Surround, lay_out
from benchkit._report.lettering import LONGEST_NAME, short_names, shortened
from benchkit._report.rendering import DPI, as_pdf, as_png
from benchkit._report.styles import method_styles
from benchkit._report.ticks import replace_ticks
from benchkit._study.overview import Outdated
from benchkit._study.study import Study

if TYPE_CHECKING:
    from benchkit._study.reader import StudyReader

SCREEN_DPI = 100


class ShownFigure(Figure):
    """Shows in a notebook by itself. Matplotlib's own figures do so only once pyplot has been used."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=DPI)
        return png.getvalue(), {"width": round(SCREEN_DPI * self.get_figwidth())}


class Sheet(Canvas):
    """A canvas that turns into a PNG and a PDF. Use it within `styles.report_settings`."""

    def __init__(
        self, study: "StudyReader", factors: Factors, methods: Sequence[str], scenarios: Sequence[str]
    ) -> None:
        self.study, self.factors = Study(study), factors
        self.methods, self.scenarios = tuple(methods), tuple(scenarios)
        self.figure = ShownFigure(dpi=DPI)
        self.axes: list[Axes] = []
        self.title = ""
        self.footnote = ""
        outdated = Outdated(study, scenarios)
        self.caveats = [f"The results of {', '.join(outdated.methods)} are outdated."] if outdated.methods else []
        """Sentences that follow the footnote, so that they travel with the picture's file."""
        self.room_below = 0.0
        """Inches kept free under the panels, which makes a lone panel as wide as the page."""
        FigureCanvasAgg(self.figure)
        self._styles = method_styles(self.methods)
        self._names = {name: outdated.label(name, short) for name, short in short_names(self.methods).items()}

    def style(self, method: str) -> dict[str, Any]:
        return dict(self._styles[method])

    def heading(self, scenario: str) -> str:
        return self.factors.apart(scenario, self.scenarios)

    def panels(
        self,
        titles: Sequence[str],
        *,
        x_label: str = "",
        y_label: str = "",
        rows: Sequence[str] = (),
        shared: bool = True,
    ) -> list[Axes]:
        if self.axes:
            raise RuntimeError("canvas.panels can be called only once for a picture")
        for _ in titles:
            first = self.axes[0] if self.axes and shared else None
            self.axes.append(self.figure.add_axes((0, 0, 1, 1), sharex=first, sharey=first))
        titles = [self._names.get(text, text) for text in titles]
        rows = [self._names.get(name) or shortened(name, LONGEST_NAME) for name in rows]
        self._grid = Grid(self.axes, titles, x_label, y_label, rows, shared)
        return list(self.axes)

    def finished(self) -> Figure:
        """The figure, laid out. It is drawn once, so that its ticks are made while the report's settings hold."""
        self._lay_out()
        self.figure.draw_without_rendering()
        return self.figure

    def render(self, plain: bool = False) -> tuple[bytes, bytes]:
        """The picture as PNG and as PDF. `plain` is quicker, and needs ticks that were not restyled."""
        x_rotation = self._lay_out()
        if plain:
            for axes in self.axes:
                replace_ticks(axes, x_rotation)
        for text in self._texts():
            prefer_the_cut(text.get_fontproperties(), text.get_text())
        return as_png(self.figure), as_pdf(self.figure)

    def _texts(self) -> Iterator[Text]:
        yield from self.figure.texts
        for legend in self.figure.legends:
            yield from legend.get_texts()
        for axes in self.axes:
            yield from (axes.title, *axes.texts)

    def _lay_out(self) -> int:
        labelled = self._labelled_artists()
        labels = [self._names.get(name, name) for name in labelled]
        footnotes = [self.footnote, *self.caveats]
        surround = Surround(self.title, footnotes, list(labelled.values()), labels, self.room_below)
        return lay_out(self.figure, self._grid, surround)

    def _labelled_artists(self) -> dict[str, Artist]:
        """The first artist of each label, with the methods before the others."""
        found: dict[str, Artist] = {}
        for axes in self.axes:
            for artist in (*axes.lines, *axes.collections, *axes.patches):
                label = str(artist.get_label() or "_")
                if label in self.methods or not label.startswith("_"):
                    found.setdefault(label, artist)
        names = [name for name in self.methods if name in found] + [name for name in found if name not in self.methods]
        return {name: found[name] for name in names}
