"""Where the ticks of a picture stand, and a quick way to draw them.

Matplotlib builds each tick from five artists, and measures them again at every draw. A picture that is only saved gets
plain marks and texts in their place.
"""

import math
from collections.abc import Sequence

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT
from matplotlib.text import Text
from matplotlib.ticker import (
    AutoLocator,
    FixedLocator,
    FuncFormatter,
    LogFormatter,
    LogLocator,
    MaxNLocator,
    NullLocator,
)

_Z_ORDER = 1.5
"""Where matplotlib's axes stand among the other artists: over patches, and under lines."""


def set_ticks(axis: Axis, places: Sequence[float], labels: Sequence[str]) -> None:
    """As `Axis.set_ticks`, but the ticks are not built until they are drawn."""
    by_place = dict(zip(places, labels, strict=True))
    axis.set_major_locator(FixedLocator(places))
    axis.set_major_formatter(FuncFormatter(lambda place, _: by_place.get(place, "")))


def plain_ticks(axis: Axis, most: int) -> None:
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


def shown_ticks(axis: Axis) -> dict[float, str]:
    """The label at each tick within the axis's limits."""
    low, high = sorted(axis.get_view_interval())
    slack = 1e-10 * (high - low)
    places = list(axis.get_majorticklocs())
    labels = axis.get_major_formatter().format_ticks(places)
    return {place: label for place, label in zip(places, labels, strict=True) if low - slack <= place <= high + slack}


def replace_ticks(axes: Axes, x_rotation: int) -> None:
    """Hide both axes, and draw what they would have. Only for axes whose ticks have the look of the settings."""
    for name, axis, marker in (("x", axes.xaxis, TICKDOWN), ("y", axes.yaxis, TICKLEFT)):
        ticks = shown_ticks(axis)
        if not axis.get_visible() or not ticks or axis.get_major_formatter().get_offset():
            continue
        axis.set_visible(False)
        size, width, pad = (rcParams[f"{name}tick.major.{part}"] for part in ("size", "width", "pad"))  # type: ignore[index]
        spots = [(place, 0) if name == "x" else (0, place) for place in ticks]
        marks = Line2D(
            *zip(*spots, strict=True),
            linestyle="none",
            marker=marker,  # type: ignore[arg-type]
            markersize=size,
            markeredgewidth=width,
            color="black",
            transform=getattr(axes, f"get_{name}axis_transform")("tick1"),
            clip_on=False,
            zorder=_Z_ORDER,
        )
        axes.add_artist(marks)
        transform, vertical, horizontal = getattr(axes, f"get_{name}axis_text1_transform")(size + pad)
        for (x, y), label in zip(spots, ticks.values(), strict=True):
            text = Text(
                x,
                y,
                label,
                verticalalignment=vertical,
                horizontalalignment=horizontal,
                rotation=x_rotation if name == "x" else 0,
                size=rcParams[f"{name}tick.labelsize"],  # type: ignore[index]
                transform=transform,
                clip_on=False,
            )
            axes.add_artist(text)
