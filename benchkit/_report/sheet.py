"""The canvas that every picture is drawn on, and its layout.

Matplotlib's layout engines, and ticks on inner panels, take several times as long as the drawing itself. So the panels
share their scales, only the outer ones have ticks, and the margins are measured once.
"""

import io
import math
import os
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.ticker import AutoLocator, FuncFormatter, LogFormatter, LogLocator, MaxNLocator, NullLocator
from PIL import Image

from benchkit._contracts.figure import Canvas
from benchkit._report.factors import Factors
from benchkit._report.fonts import name_font_file
from benchkit._report.styles import method_styles
from benchkit._report.ticks import replace_ticks, set_ticks, shown_ticks
from benchkit._study.overview import Outdated
from benchkit._study.study import Study

if TYPE_CHECKING:
    from benchkit._study.reader import StudyReader

# Inches. The width is that of a journal's page.
WIDTH = 7.2
LONE_WIDTH = 5.2
GAP = 0.13
EDGE = 0.08
LINE = 0.125
ROW = 0.16
DPI = 200
SCREEN_DPI = 100
LONGEST_NAME = 34


class ShownFigure(Figure):
    """Shows in a notebook by itself. Matplotlib's own figures do so only once pyplot has been used."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=DPI)
        return png.getvalue(), {"width": round(SCREEN_DPI * self.get_figwidth())}


class Sheet(Canvas):
    """A canvas that turns into a PNG and a PDF. Use it within the settings of `styles.SETTINGS`."""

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
        self._agg = FigureCanvasAgg(self.figure)
        self._x_rotation = 0
        self._widths: dict[str, float] = {}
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
        self._titles, self._x_label, self._y_label, self._rows = list(titles), x_label, y_label, list(rows)
        self._shared = shared
        for _ in titles:
            first = self.axes[0] if self.axes and shared else None
            self.axes.append(self.figure.add_axes((0, 0, 1, 1), sharex=first, sharey=first))
        return list(self.axes)

    def finished(self) -> Figure:
        """The figure, laid out. It is drawn once, so that its ticks are made while the report's settings hold."""
        self._lay_out()
        self.figure.draw_without_rendering()
        return self.figure

    def render(self, plain: bool = False) -> tuple[bytes, bytes]:
        """The picture as PNG and as PDF. `plain` is quicker, and needs ticks and fonts that were not restyled."""
        self._lay_out()
        if plain:
            for axes in self.axes:
                replace_ticks(axes, self._x_rotation)
            name_font_file(self._texts())
        self._agg.draw()
        png, pdf = io.BytesIO(), io.BytesIO()
        pixels = Image.frombuffer("RGBA", self._agg.get_width_height(), self._agg.buffer_rgba())
        _with_palette(pixels).save(png, "png", dpi=(DPI, DPI))
        self.figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        return png.getvalue(), pdf.getvalue()

    def _texts(self) -> Iterator[Text]:
        yield from self.figure.texts
        for legend in self.figure.legends:
            yield from legend.get_texts()
        for axes in self.axes:
            yield from (axes.title, *axes.texts)

    def _lay_out(self) -> None:
        count, first = len(self.axes), self.axes[0]
        columns = count if count <= 4 else 3 if count in (5, 6, 9) else 4
        lines = math.ceil(count / columns)
        width = LONE_WIDTH if count == 1 and not self.room_below else WIDTH
        scaled = [first] if self._shared else self.axes
        for axes in scaled:
            self._set_ticks(axes, columns)

        y_tick_room = 0.06 + max(
            (self._width(text) for axes in scaled for text in shown_ticks(axes.yaxis).values()), default=0
        )
        left, gap = EDGE + y_tick_room, GAP if self._shared else GAP + y_tick_room
        y_label_room = LINE + 0.05 if self._y_label else 0
        panel_width = (width - left - y_label_room - 2 * EDGE - gap * (columns - 1)) / columns
        panel_height = ROW * len(self._rows) + 0.1 if self._rows else min(max(0.9 * panel_width, 1.35), 2.6)
        y_label = self._wrapped(self._y_label, lines * panel_height + 0.3, 2)
        left += y_label_room + LINE * y_label.count("\n")
        panel_width -= LINE * y_label.count("\n") / columns

        titles = self._wrapped_alike([self._names.get(text, text) for text in self._titles], panel_width + GAP / 2)
        title_room = max(_height(text) for text in titles) + 0.09
        heading = self._wrapped(self.title, (width - 2 * EDGE) * 7 / 9, 3)
        footnote = "\n".join(
            self._wrapped(text, width - 2 * EDGE, 5) for text in (self.footnote, *self.caveats) if text
        )
        x_label = self._wrapped(self._x_label, width - left, 2)
        tick_room, self._x_rotation = max(self._room_for_x_ticks(axes.xaxis, panel_width) for axes in scaled)
        between_lines = 0 if self._shared else tick_room
        legend_base = EDGE + _height(footnote)
        handles, labels, legend_columns = self._legend_entries(width)
        label_base = legend_base + (0.14 * math.ceil(len(labels) / legend_columns) + 0.08 if labels else 0)
        bottom = label_base + _height(x_label) + tick_room + self.room_below
        grid_height = lines * (panel_height + title_room) + (lines - 1) * between_lines
        height = bottom + grid_height + 1.35 * _height(heading) + EDGE
        self.figure.set_size_inches(width, round(height * DPI) / DPI)

        for place, (axes, text) in enumerate(zip(self.axes, titles, strict=True)):
            line, column = divmod(place, columns)
            x = left + column * (panel_width + gap)
            y = bottom + (lines - 1 - line) * (panel_height + title_room + between_lines)
            axes.set_position((x / width, y / height, panel_width / width, panel_height / height))
            axes.set_title(text)
            axes.yaxis.set_visible(column == 0 or not self._shared)
            axes.xaxis.set_visible(place + columns >= count or not self._shared)
            axes.xaxis.set_label_coords(0.5, 0)  # or the empty labels are placed by measuring every tick
            axes.yaxis.set_label_coords(0, 0.5)
            if self._x_rotation and axes.xaxis.get_visible():
                axes.tick_params(axis="x", labelrotation=self._x_rotation)

        inches = self.figure.dpi_scale_trans
        middle = (left + width - 2 * EDGE) / 2
        self.figure.text(EDGE, height - EDGE, heading, va="top", size=9, transform=inches)
        self.figure.text(middle, label_base, x_label, ha="center", va="bottom", transform=inches)
        y_middle = bottom + (grid_height - title_room) / 2
        self.figure.text(EDGE, y_middle, y_label, rotation=90, va="center", ma="center", transform=inches)
        self.figure.text(EDGE, EDGE, footnote, va="bottom", size=6.5, color="#444444", transform=inches)
        if labels:
            self.figure.legend(
                handles,
                labels,
                loc="lower center",
                bbox_to_anchor=(0.5, legend_base / height),
                ncols=legend_columns,
                frameon=False,
                borderpad=0,
                borderaxespad=0,
                handlelength=2.6,
                handletextpad=0.5,
                columnspacing=1.2,
                labelspacing=0.4,
            )

    def _set_ticks(self, axes: Axes, columns: int) -> None:
        if self._rows:
            axes.set_ylim(len(self._rows) - 0.4, -0.6)
            labels = [self._names.get(name) or shortened(name, LONGEST_NAME) for name in self._rows]
            set_ticks(axes.yaxis, range(len(labels)), labels)
        _plain_ticks(axes.xaxis, {3: 6, 4: 4}.get(columns, 7))
        _plain_ticks(axes.yaxis, 6 if columns > 2 else 8)

    def _room_for_x_ticks(self, axis: Axis, panel_width: float) -> tuple[float, int]:
        """The height of the horizontal axis's labels, which are turned upright if they would touch."""
        ticks = shown_ticks(axis)
        widths = [self._width(text) for text in ticks.values()]
        scale = axis.get_transform().transform
        low, high = scale(axis.get_view_interval())
        places = [panel_width * (scale([tick])[0] - low) / (high - low) for tick in ticks]
        crowded = any(
            abs(places[i + 1] - places[i]) < (widths[i] + widths[i + 1]) / 2 + 0.02 for i in range(len(places) - 1)
        )
        return (max(widths) + 0.1, 90) if crowded else (0.2 if widths else 0.04, 0)

    def _legend_entries(self, width: float) -> tuple[list[Any], list[str], int]:
        found: dict[str, Any] = {}
        for axes in self.axes:
            for artist in (*axes.lines, *axes.collections, *axes.patches):
                label = str(artist.get_label() or "_")
                if label in self.methods or not label.startswith("_"):
                    found.setdefault(label, artist)
        names = [name for name in self.methods if name in found] + [name for name in found if name not in self.methods]
        labels = [self._names.get(name, name) for name in names]
        widest = max(map(self._width, labels), default=0) + 0.45
        lines = math.ceil(len(labels) / max(1, int((width - 2 * EDGE) / widest))) or 1
        return [found[name] for name in names], labels, math.ceil(len(labels) / lines) or 1

    def _width(self, text: str) -> float:
        if text not in self._widths:
            sizes = self._agg.get_renderer().get_text_width_height_descent(text, FontProperties(size=7), ismath=False)
            self._widths[text] = float(sizes[0]) / DPI
        return self._widths[text]

    def _wrapped_alike(self, titles: Sequence[str], inches: float) -> list[str]:
        """Where the titles list the same factors, their lines break at the same commas."""
        phrases = [" ".join(text.split()).split(", ") for text in titles]
        if len(set(map(len, phrases))) == 1:
            widest = [max(map(self._width, set(column))) for column in zip(*phrases, strict=True)]
            if max(widest) <= inches and len(widest) <= 6:
                joints, used = [""], widest[0]
                for width in widest[1:]:
                    used += width + self._width(", ")
                    joints.append(", " if used <= inches else "\n")
                    used = used if used <= inches else width
                return ["".join(map(str.__add__, joints, own)) for own in phrases]
        return [self._wrapped(text, inches, 4) for text in titles]

    def _wrapped(self, text: str, inches: float, most_lines: int) -> str:
        """The text in lines of that width, broken after commas where it can be."""
        text = " ".join(text.split())
        if not text or self._width(text) <= inches:
            return text
        length = max(8, int(0.95 * len(text) * inches / self._width(text)))
        lines = [""]
        for phrase in shortened(text, length * most_lines).replace(", ", ",\n").split("\n"):
            if len(lines[-1]) + 1 + len(phrase) <= length:
                lines[-1] = f"{lines[-1]} {phrase}".lstrip()
            else:
                lines.extend(textwrap.wrap(phrase, length))
        return "\n".join(filter(None, lines))


def shortened(text: str, length: int) -> str:
    """One line of at most `length` characters. The middle goes, since labels tend to differ at their ends."""
    text = " ".join(text.split())
    return text if len(text) <= length else text[: length // 2 - 1] + "…" + text[-(length // 2) :]


def short_names(labels: Sequence[str]) -> dict[str, str]:
    """A different short name for each label. Long labels that look alike keep the part in which they first differ."""
    alike: dict[str, list[str]] = {}
    for label in labels:
        alike.setdefault(shortened(label, LONGEST_NAME), []).append(label)
    names = {}
    for short, group in alike.items():
        start = max(0, len(os.path.commonprefix(group)) - 12)  # noqa: RUF071
        for label in group:
            part = f"{label[:10]}…{label[start : start + LONGEST_NAME - 12]}…" if start > 10 else label[:LONGEST_NAME]
            names[label] = short if len(group) == 1 else part
    taken = list(names.values())
    return {it: names[it] + f" #{place}" * (taken.count(names[it]) > 1) for place, it in enumerate(labels, 1)}


def _height(text: str) -> float:
    return LINE * len(text.splitlines())


def _plain_ticks(axis: Axis, most: int) -> None:
    """Few ticks, in plain decimals, unless the figure chose its own."""
    axis.set_minor_locator(NullLocator())
    locator = axis.get_major_locator()
    if isinstance(locator, AutoLocator):
        axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
    elif isinstance(locator, LogLocator):
        low, high = sorted(axis.get_view_interval())
        decades = math.log10(high / low)
        steps = (1,) if decades > 3 else (1, 3) if decades > 1.7 else (1, 2, 5)
        axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]) if decades < 0.8 else LogLocator(subs=steps))
    if isinstance(axis.get_major_formatter(), LogFormatter):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def _with_palette(pixels: Image.Image) -> Image.Image:
    """256 colours make the file a third of the size. The quick quantiser greys the paper, so it is whitened again."""
    image = pixels.convert("RGB").quantize(256, method=Image.Quantize.FASTOCTREE)
    palette = image.getpalette() or []
    paper = 3 * int(image.getpixel((0, 0)))  # type: ignore[arg-type]
    palette[paper : paper + 3] = (255, 255, 255)
    image.putpalette(palette)
    return image
