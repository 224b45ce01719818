"""The pictures that suit any measure. `cells` has a row for each scenario and method, with `value` and `mcse`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from benchkit._contracts.arrays import Floats
from benchkit._report.factors import Factors, in_order, level_text, title
from benchkit._report.lettering import shortened
from benchkit._report.scales import Scale
from benchkit._report.sheet import Sheet
from benchkit._report.styles import REFERENCE
from benchkit._report.ticks import set_ticks
from benchkit._study.overview import Z

MOST_TICKS = 8
STRIP = 0.3
"""Inches for one factor under the nested-loop plot."""


def by_factors(sheet: Sheet, cells: pd.DataFrame, label: str, reference: float | None) -> None:
    """Curves along the last factor where it is a number that varies, and otherwise a panel for each scenario."""
    series = sheet.factors.series(sheet.scenarios)
    if has_curves(sheet.factors, sheet.scenarios):
        places = {scenario: float(sheet.factors.levels[scenario][-1]) for scenario in sheet.scenarios}
        titles = [sheet.factors.apart(group[0], sheet.scenarios, skip_last=True) for group in series]
        curves(sheet, cells, label, reference, list(zip(titles, series, strict=True)), places, sheet.factors.names[-1])
    else:
        groups = [(sheet.heading(scenario), cells[cells["scenario"] == scenario]) for scenario in sheet.scenarios]
        dots(sheet, groups, label, reference, [name for name in sheet.methods if name in set(cells["method"])])


def has_curves(factors: Factors, scenarios: Sequence[str]) -> bool:
    """Whether some series has several points on a numeric axis."""
    return any(len(group) > 1 for group in factors.series(scenarios)) and all(
        isinstance(factors.levels[scenario][-1], float) for scenario in scenarios
    )


def curves(
    sheet: Sheet,
    cells: pd.DataFrame,
    label: str,
    reference: float | None,
    series: Sequence[tuple[str, Sequence[str]]],
    places: dict[str, float],
    factor: str,
) -> None:
    """A panel for each titled series, and in it a line for each method, with the scenarios at their `places`."""
    panels = sheet.panels([text for text, _ in series], x_label=_capital(title(factor)), y_label=label)
    scale = fit_axis(sheet, cells, reference, panels[0], "y")
    levels = np.array(sorted(set(places.values())))
    log = bool(levels[0] > 0 and levels[-1] / levels[0] >= 8)
    forward, back = (np.log, np.exp) if log else (np.asarray, np.asarray)
    spread = float(np.ptp(forward(levels))) or 1.0
    panels[0].set_xscale("log" if log else "linear")
    panels[0].set_xlim(*back(forward(levels[[0, -1]]) + np.array([-0.08, 0.08]) * spread))
    if len(levels) <= MOST_TICKS and np.diff(forward(levels)).min(initial=spread) > spread / 15:
        set_ticks(panels[0].xaxis, levels.tolist(), [level_text(float(level)) for level in levels])
    found = _by_method(sheet, cells)
    # Methods stand slightly apart, or their intervals would hide one another.
    room = min(0.07 * spread, 0.4 * float(np.diff(forward(levels)).min(initial=spread)))
    shifts = dict(zip(found, _centred(len(found), room), strict=True))
    for axes, (_, scenarios) in zip(panels, series, strict=True):
        x = forward(np.array([places[scenario] for scenario in scenarios]))
        traces = []
        for name, own in found.items():
            values, margins = _at(own, scenarios)
            known = ~np.isnan(values)
            traces.append((name, back(x[known] + shifts[name]), values[known], margins[known]))
        draw_traces(sheet, axes, traces, scale, reference)


def dots(
    sheet: Sheet, groups: Sequence[tuple[str, pd.DataFrame]], label: str, reference: float | None, methods: list[str]
) -> None:
    """A panel for each titled group of cells, and in it a row for each method."""
    panels = sheet.panels([text for text, _ in groups], x_label=label, rows=methods)
    scale = fit_axis(sheet, pd.concat([cells for _, cells in groups]), reference, panels[0], "x")
    for axes, (_, cells) in zip(panels, groups, strict=True):
        traces = [
            (name, np.array([float(methods.index(name))]), np.array([value]), np.array([Z * error]))
            for name, value, error in zip(cells["method"], cells["value"], cells["mcse"], strict=True)
        ]
        draw_traces(sheet, axes, traces, scale, reference, upright=False, linestyle="none", markersize=4, label="_")


def nested_loop(sheet: Sheet, cells: pd.DataFrame, label: str, reference: float | None) -> None:
    """All scenarios side by side in nested order, over step lines that show each factor's level."""
    (axes,) = sheet.panels([""], y_label=label)
    scale = fit_axis(sheet, cells, reference, axes, "y")
    series = sheet.factors.series(sheet.scenarios)
    order = [scenario for group in series for scenario in group]
    axes.set_xlim(-0.7, len(order) - 0.3)
    axes.set_xticks([])
    # A gap between series breaks the lines.
    broken = [scenario for group in series for scenario in (*group, None)] if len(series) < len(order) else order
    x = np.array([np.nan if scenario is None else order.index(scenario) for scenario in broken])
    found = _by_method(sheet, cells)
    shifts = _centred(len(found), 0.35)
    traces = [(name, x + shift, *_at(own, broken)) for (name, own), shift in zip(found.items(), shifts, strict=True)]
    draw_traces(sheet, axes, traces, scale, reference, markersize=2.4 if len(order) > 24 else 3.2)

    rows = [sheet.factors.levels[scenario] for scenario in order]
    varying = [(name, own) for name, *own in zip(sheet.factors.names, *rows, strict=True) if len(set(own)) > 1]
    sheet.room_below = STRIP * len(varying) + 0.05
    corner = ScaledTranslation(0, 0, axes.transAxes)  # type: ignore[arg-type]
    below = blended_transform_factory(axes.transData, sheet.figure.dpi_scale_trans + corner)
    for place, (name, own) in enumerate(varying):
        levels = in_order(own)
        base = -STRIP * (place + 1)
        heights = [base + 0.11 * levels.index(level) / (len(levels) - 1) for level in own]
        edges = np.arange(len(order) + 1) - 0.5
        axes.plot(edges, [*heights, heights[-1]], drawstyle="steps-post", transform=below, clip_on=False, **REFERENCE)
        words = f"{_capital(title(name))}: {', '.join(level_text(level) or 'none' for level in levels)}"
        axes.text(-0.5, base + 0.16, shortened(words, 120), transform=below, size=6.5)


def draw_traces(
    sheet: Sheet,
    axes: Axes,
    traces: Sequence[tuple[str, Floats, Floats, Floats]],
    scale: Scale,
    reference: float | None,
    upright: bool = True,
    **look: Any,
) -> None:
    """Each trace is a method, its places, its values and its intervals' half widths."""
    turn = slice(None, None, 1 if upright else -1)
    if reference is not None:
        (axes.axhline if upright else axes.axvline)(reference, **REFERENCE)
    bars, colors = [], []
    for method, places, values, margins in traces:
        if np.isnan(values).all():
            continue
        style = sheet.style(method)
        shown = values.clip(scale.low, scale.high)
        if (np.abs(values - shown) > 0).any():
            style["markevery"] = list(values == shown)
        axes.plot(*(places, shown)[turn], gid=method, scalex=False, scaley=False, **{**style, **look})
        for edge, beyond, inward in ((scale.high, values > scale.high, -1), (scale.low, values < scale.low, 1)):
            if beyond.any():
                ends = (places[beyond], np.full(beyond.sum(), edge))[turn]
                # The tip rests on the edge, clear of the title above it.
                head = np.array([(0, 0), (-0.5, inward), (0.5, inward), (0, 0)])[:, turn]
                axes.plot(*ends, linestyle="", marker=head, color=style["color"], markersize=8, zorder=4)
        for place, value, margin in zip(places, values, margins, strict=True):
            if np.isfinite(margin) and scale.low <= value <= scale.high:
                low, high = max(value - margin, scale.low), min(value + margin, scale.high)
                bars.append([(place, low)[turn], (place, high)[turn]])
                colors.append(style["color"])
    axes.add_collection(LineCollection(bars, colors=colors, linewidths=0.5 if upright else 0.9, zorder=1.5), False)


def fit_axis(sheet: Sheet, cells: pd.DataFrame, reference: float | None, axes: Axes, side: str) -> Scale:
    """Set the axis of values, and the footnote that says how to read it."""
    values = cells["value"].to_numpy(float)
    margins = Z * cells["mcse"].to_numpy(float)
    scale = Scale.fitting(values, margins, reference)
    if scale.log:
        axes.set(**{f"{side}scale": "log"})
    axes.set(**{f"{side}lim": (scale.low, scale.high)})
    cut = bool(((values + margins > scale.high) | (values - margins < scale.low)).any())
    sheet.footnote = f"Bars are 95% Monte Carlo intervals{', cut at the edge' * cut}." * bool(
        np.isfinite(margins).any()
    )
    sheet.footnote += " The axis of values is logarithmic." * scale.log
    if values.max() > scale.high or values.min() < scale.low:
        sheet.footnote += " Arrowheads on the edge mark values beyond it."
    return scale


def _by_method(sheet: Sheet, cells: pd.DataFrame) -> dict[str, dict[str | None, tuple[float, float]]]:
    found: dict[str, dict[str | None, tuple[float, float]]] = {method: {} for method in sheet.methods}
    for scenario, method, value, error in cells[["scenario", "method", "value", "mcse"]].itertuples(index=False):
        found[method][scenario] = (value, Z * error)
    return {method: own for method, own in found.items() if own}


def _at(own: dict[str | None, tuple[float, float]], scenarios: Sequence[str | None]) -> tuple[Floats, Floats]:
    values, margins = np.array([own.get(scenario, (np.nan, np.nan)) for scenario in scenarios], dtype=float).T
    return values, margins


def _centred(count: int, width: float) -> Floats:
    return (np.arange(count) - (count - 1) / 2) * width / max(count - 1, 8)


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
