"""The look of the figures: each method's colour, marker and line, and matplotlib's settings."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import chain, count
from typing import Any

from matplotlib import rcParams, style

from benchkit._config.defaults import packaged
from benchkit._report.fonts import families

# From the palettes of Okabe and Ito and of Paul Tol, which colour-blind readers can tell apart.
COLORS = (
    *("#000000", "#E69F00", "#56B4E9", "#009E73", "#0072B2", "#D55E00", "#CC79A7", "#999933"),
    *("#332288", "#882255", "#44AA99", "#777777", "#AA4499", "#117733", "#CC6677", "#664400"),
)
# Shape and fill alone tell sixteen methods apart, so that the figures survive printing in grey.
MARKERS = (
    *(("o", True), ("s", True), ("^", True), ("D", False), ("v", True), ("o", False), ("P", True), ("X", True)),
    *(("s", False), ("D", True), ("^", False), ("*", True), ("v", False), ("<", True), (">", False), ("p", True)),
)
LINES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)))
REFERENCE: dict[str, Any] = {"color": "#555555", "linewidth": 0.6, "zorder": 1}

SETTINGS: dict[Any, Any] = {
    "font.size": 7,
    "text.parse_math": False,  # a label with dollar signs is text
    "text.hinting": "no_hinting",
    "axes.titlesize": 7,
    "axes.titlepad": 3,
    "axes.titley": 1.0,  # a fixed place spares measuring every tick at every draw
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.5,
    "axes.edgecolor": "#555555",
    "axes.formatter.useoffset": False,
    "lines.linewidth": 0.8,
    "lines.markersize": 3.2,
    "lines.markeredgewidth": 0.6,
    "xtick.labelsize": 6.5,
    "ytick.labelsize": 6.5,
    "xtick.major.size": 2,
    "ytick.major.size": 2,
    "xtick.major.width": 0.5,
    "ytick.major.width": 0.5,
    "xtick.major.pad": 2,
    "ytick.major.pad": 2,
    "path.simplify": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "ps.fonttype": 42,  # or matplotlib 3.11 embeds the font a second time in a PDF that has a minus sign
}


@contextmanager
def report_settings() -> Iterator[None]:
    """Matplotlib's defaults and then `SETTINGS`, whatever the user's own settings are.

    `matplotlib.style.context` would check some 300 values at every use. Despite their names, `_get` and `_set` are
    matplotlib's documented way round that.
    """
    settings = _checked_settings()
    before = {key: rcParams._get(key) for key in settings}
    try:
        for key, value in settings.items():
            rcParams._set(key, value)
        yield
    finally:
        for key, value in before.items():
            rcParams._set(key, value)


@cache
def _checked_settings() -> dict[Any, Any]:
    with style.context(["default", SETTINGS, {"font.family": families()}]):
        return {key: rcParams._get(key) for key in rcParams if key != "backend"}


def method_styles(methods: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Keywords of `Axes.plot` for each method. Past sixteen, the markers return in other colours.

    A method of the default list looks the same in every study, and the others take the styles that are left.
    """
    defaults = list(packaged()["methods"])
    taken = {defaults.index(method) for method in methods if method in defaults}
    order = chain(range(len(defaults), len(MARKERS)), range(len(defaults)), count(max(len(MARKERS), len(defaults))))
    free = (place for place in order if place not in taken)
    styles = {}
    for method in methods:
        place = defaults.index(method) if method in defaults else next(free)
        lap, index = divmod(place, len(MARKERS))
        color = COLORS[(index + lap) % len(COLORS)]
        marker, filled = MARKERS[index]
        styles[method] = {
            "color": color,
            "marker": marker,
            "markerfacecolor": color if filled else "white",
            "linestyle": LINES[(index + lap) % len(LINES)],
            "label": method,
        }
    return styles
