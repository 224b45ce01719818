"""Puts the panels of a picture, and the texts around them, in their places.

Matplotlib's layout engines, and ticks on inner panels, take several times as long as the drawing itself. So the panels
share their scales, only the outer ones have ticks, and the margins are measured once.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from benchkit._report.lettering import text_width, wrapped, wrapped_alike
from benchkit._report.rendering import DPI
from benchkit._report.ticks import plain_ticks, set_ticks, shown_ticks

# Inches. The width is that of a journal's page.
WIDTH = 7.2
LONE_WIDTH = 5.2
GAP = 0.13
EDGE = 0.08
LINE = 0.125
ROW = 0.16


@dataclass(frozen=True)
class Grid:
    """The panels, as `Canvas.panels` was asked for them."""

    axes: Sequence[Axes]
    titles: Sequence[str]
    x_label: str
    y_label: str
    rows: Sequence[str]
    shared: bool


@dataclass(frozen=True)
class Surround:
    """What stands above and below the panels."""

    title: str
    footnotes: Sequence[str]
    legend_artists: Sequence[Artist]
    legend_labels: Sequence[str]
    room_below: float


def lay_out(figure: Figure, grid: Grid, surround: Surround) -> int:
    """Size the figure and place everything in it. Returns the angle of the horizontal axis's labels."""
    count, first = len(grid.axes), grid.axes[0]
    columns = count if count <= 4 else 3 if count in (5, 6, 9) else 4
    lines = math.ceil(count / columns)
    width = LONE_WIDTH if count == 1 and not surround.room_below else WIDTH
    scaled = [first] if grid.shared else grid.axes
    for axes in scaled:
        _set_ticks(axes, grid.rows, columns)

    y_tick_room = 0.06 + max(
        (text_width(text) for axes in scaled for text in shown_ticks(axes.yaxis).values()), default=0
    )
    left, gap = EDGE + y_tick_room, GAP if grid.shared else GAP + y_tick_room
    y_label_room = LINE + 0.05 if grid.y_label else 0
    panel_width = (width - left - y_label_room - 2 * EDGE - gap * (columns - 1)) / columns
    panel_height = ROW * len(grid.rows) + 0.1 if grid.rows else min(max(0.9 * panel_width, 1.35), 2.6)
    y_label = wrapped(grid.y_label, lines * panel_height + 0.3, 2)
    left += y_label_room + LINE * y_label.count("\n")
    panel_width -= LINE * y_label.count("\n") / columns

    titles = wrapped_alike(grid.titles, panel_width + GAP / 2)
    title_room = max(_height(text) for text in titles) + 0.09
    heading = wrapped(surround.title, (width - 2 * EDGE) * 7 / 9, 3)
    footnote = "\n".join(wrapped(text, width - 2 * EDGE, 5) for text in surround.footnotes if text)
    x_label = wrapped(grid.x_label, width - left, 2)
    tick_room, x_rotation = max(_room_for_x_ticks(axes.xaxis, panel_width) for axes in scaled)
    between_lines = 0 if grid.shared else tick_room
    legend_base = EDGE + _height(footnote)
    labels = surround.legend_labels
    legend_columns = _legend_columns(labels, width)
    label_base = legend_base + (0.14 * math.ceil(len(labels) / legend_columns) + 0.08 if labels else 0)
    bottom = label_base + _height(x_label) + tick_room + surround.room_below
    grid_height = lines * (panel_height + title_room) + (lines - 1) * between_lines
    height = bottom + grid_height + 1.35 * _height(heading) + EDGE
    figure.set_size_inches(width, round(height * DPI) / DPI)

    for place, (axes, text) in enumerate(zip(grid.axes, titles, strict=True)):
        line, column = divmod(place, columns)
        x = left + column * (panel_width + gap)
        y = bottom + (lines - 1 - line) * (panel_height + title_room + between_lines)
        axes.set_position((x / width, y / height, panel_width / width, panel_height / height))
        axes.set_title(text)
        axes.yaxis.set_visible(column == 0 or not grid.shared)
        axes.xaxis.set_visible(place + columns >= count or not grid.shared)
        axes.xaxis.set_label_coords(0.5, 0)  # or the empty labels are placed by measuring every tick
        axes.yaxis.set_label_coords(0, 0.5)
        if x_rotation and axes.xaxis.get_visible():
            axes.tick_params(axis="x", labelrotation=x_rotation)

    inches = figure.dpi_scale_trans
    middle = (left + width - 2 * EDGE) / 2
    figure.text(EDGE, height - EDGE, heading, va="top", size=9, transform=inches)
    figure.text(middle, label_base, x_label, ha="center", va="bottom", transform=inches)
    y_middle = bottom + (grid_height - title_room) / 2
    figure.text(EDGE, y_middle, y_label, rotation=90, va="center", ma="center", transform=inches)
    figure.text(EDGE, EDGE, footnote, va="bottom", size=6.5, color="#444444", transform=inches)
    if labels:
        _add_legend(figure, surround, legend_columns, legend_base / height)
    return x_rotation


def _set_ticks(axes: Axes, rows: Sequence[str], columns: int) -> None:
    if rows:
        axes.set_ylim(len(rows) - 0.4, -0.6)
        set_ticks(axes.yaxis, range(len(rows)), rows)
    plain_ticks(axes.xaxis, {3: 6, 4: 4}.get(columns, 7))
    plain_ticks(axes.yaxis, 6 if columns > 2 else 8)


def _room_for_x_ticks(axis: Axis, panel_width: float) -> tuple[float, int]:
    """The height of the horizontal axis's labels, which are turned upright if they would touch."""
    ticks = shown_ticks(axis)
    widths = [text_width(text) for text in ticks.values()]
    scale = axis.get_transform().transform
    low, high = scale(axis.get_view_interval())
    places = [panel_width * (scale([tick])[0] - low) / (high - low) for tick in ticks]
    crowded = any(
        abs(places[i + 1] - places[i]) < (widths[i] + widths[i + 1]) / 2 + 0.02 for i in range(len(places) - 1)
    )
    return (max(widths) + 0.1, 90) if crowded else (0.2 if widths else 0.04, 0)


def _legend_columns(labels: Sequence[str], width: float) -> int:
    widest = max(map(text_width, labels), default=0) + 0.45
    lines = math.ceil(len(labels) / max(1, int((width - 2 * EDGE) / widest))) or 1
    return math.ceil(len(labels) / lines) or 1


def _add_legend(figure: Figure, surround: Surround, columns: int, base: float) -> None:
    figure.legend(
        surround.legend_artists,
        surround.legend_labels,
        loc="lower center",
        bbox_to_anchor=(0.5, base),
        ncols=columns,
        frameon=False,
        borderpad=0,
        borderaxespad=0,
        handlelength=2.6,
        handletextpad=0.5,
        columnspacing=1.2,
        labelspacing=0.4,
    )


def _height(text: str) -> float:
    return LINE * len(text.splitlines())
