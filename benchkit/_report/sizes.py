"""How many patients: the answers of searches, and of sweeps over the sample size."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from benchkit._report import charts
from benchkit._report.drawing import Request, file_stem
from benchkit._report.factors import numbered, pages
from benchkit._report.results import Results
from benchkit._report.sheet import Sheet
from benchkit._report.styles import LINES, REFERENCE
from benchkit._report.tables import Table
from benchkit._study import sample_sizes
from benchkit._study.answers import Answer, GoalCurve, answers_table, read_answers
from benchkit._study.overview import Outdated, Z, design_caveats, with_error

MOST_SERIES = 48
"""With more, the curves are left out and the table stands alone."""
_NARROW = 4
"""An option's values get a linear axis if the largest is less than this many times the smallest."""


class Searches:
    """What `benchkit sample-size` found, as far as it still holds."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.answers, self.withdrawn = read_answers(results.study)
        self.tried = {label for answer in self.answers for label in answer.tried}

    def tables(self) -> list[Table]:
        """The answers, and what the formulas' sizes achieve, for each thing that was varied."""
        keys = dict.fromkeys(answer.key for answer in self.answers)
        return [table for key in keys for table in self._tables([it for it in self.answers if it.key == key], key)]

    def _tables(self, answers: list[Answer], key: str | None) -> list[Table]:
        stem, title = ("search", "How many patients") if key is None else (f"search-{file_stem(key)}", f"Which {key}")
        frame, outdated = answers_table(answers), Outdated(self.results.study, self.tried)
        shown = pd.DataFrame(
            {
                "scenario": frame["scenario"],
                "method": frame["method"],
                key or "patients": list(map(_found, answers)),
                "95% interval": [f"{_rows(it.low)} to {_rows(it.high)}" if it.size else "" for it in answers],
                "events": [_rows(events) if pd.notna(events) else "" for events in frame["events"]],
                "decided by": frame["decided_by"],
            }
        )
        needless = [name for name in ("scenario", "decided by") if shown[name].nunique() == 1]
        if any(len(answer.curves) > 1 for answer in answers):
            needless = [name for name in needless if name == "scenario"]
        if all(answer.event_rate is None for answer in answers):
            needless.append("events")
        measures = {curve.measure for answer in answers for curve in answer.curves}
        notes = [it.sentence for it in answers[1:] if it.status != "found"]
        notes += [f"{outdated.label(it.method)}: {note}" for it in answers for note in it.notes]
        notes += design_caveats(self.results.study, measures, self.tried)
        caption = answers[0].sentence
        tables = [Table(stem, title, caption, frame, shown.drop(columns=needless), notes, self.tried)]
        rules = pd.DataFrame(
            [
                (answer.scenario, rule.title, rule.size, answer.method, curve.title, point.value, point.mcse)
                for answer in answers
                for rule in answer.rules
                for curve in answer.curves
                for point in curve.points
                if point.size == rule.size
            ],
            columns=["scenario", "rule", "size", "method", "measure", "value", "mcse"],
        ).astype({"value": float, "mcse": float})
        if len(rules):
            rules = rules.sort_values(["scenario", "size"], kind="stable")
            shown = rules.assign(value=list(map(with_error, rules["value"], rules["mcse"]))).drop(columns="mcse")
            shown = shown.drop(columns="scenario") if "scenario" in needless else shown
            tables.append(Table(f"{stem}-rules", "What the formulas' sizes achieve", "", rules, shown, (), self.tried))
        return tables

    def requests(self) -> Iterator[Request]:
        """A picture for each scenario and goal, with a panel for each method."""
        groups: dict[tuple[str, str | None, str, float], list[tuple[Answer, GoalCurve]]] = {}
        for answer in self.answers:
            for curve in answer.curves:
                groups.setdefault((answer.scenario, answer.key, curve.title, curve.target), []).append((answer, curve))
        several = len({answer.scenario for answer in self.answers}) > 1
        for suffix, page in numbered([page for group in groups.values() for page in pages(group)]):
            answer, curve = page[0]
            title = f"The search for {answer.key or 'the sample size'}{f': {answer.scenario}' * several}"
            scenarios = tuple(dict.fromkeys(label for answer, _ in page for label in answer.tried))
            caption = f"The goal: {curve.title}, at {'least' if curve.at_least else 'most'} {curve.target:g}."
            draw = partial(_search_chart, found=page)
            yield Request("search", f"search-curve{suffix}", title, caption, scenarios, draw, curve.measure)


def _found(answer: Answer) -> str:
    if answer.size is None:
        return answer.status
    return f"{answer.size:,}" + f" ({answer.status})" * (answer.status != "found")


def _rows(size: float | None) -> str:
    return "beyond the search" if size is None else f"{size:,}"


def _search_chart(sheet: Sheet, found: Sequence[tuple[Answer, GoalCurve]]) -> None:
    goal = found[0][1]
    titles = [f"{it.method}: {_found(it)}" for it, _ in found]
    panels = sheet.panels(titles, x_label=found[0][0].key or "Sample size", y_label=goal.title)
    sizes = [point.size for _, curve in found for point in curve.points]
    if found[0][0].varied and max(sizes) < _NARROW * min(sizes):
        room = (max(sizes) - min(sizes)) / 20 or max(sizes) / 20
        panels[0].set(xlim=(min(sizes) - room, max(sizes) + room))
    else:
        panels[0].set(xscale="log", xlim=(min(sizes) / 1.15, max(sizes) * 1.15))
    points = [
        (point.size, np.nan if point.value is None else point.value, Z * (point.mcse or np.nan), place)
        for place, (_, curve) in enumerate(found)
        for point in curve.points
    ]
    x, values, margins, places = np.array(points, dtype=float).T
    known = np.isfinite(values)
    cells = pd.DataFrame({"value": [*values[known], goal.target], "mcse": [*margins[known] / Z, 0.0]})
    scale = charts.fit_axis(sheet, cells, goal.target, panels[0], "y")
    sheet.footnote += " The band is the curve's 95% interval, and the thick bar on the goal's line is the answer's."
    for place, (axes, (answer, curve)) in enumerate(zip(panels, found, strict=True)):
        own, color = places == place, sheet.style(answer.method)["color"]
        trace = answer.method, x[own], values[own], margins[own]
        charts.draw_traces(sheet, axes, [trace], scale, curve.target, linestyle="none", label="_")
        axes.fill_between(curve.sizes, curve.lower, curve.upper, color=color, alpha=0.15, linewidth=0)
        axes.plot(curve.sizes, curve.values, color=color, gid="curve")
        _mark_sizes(axes, answer, curve)


def _mark_sizes(axes: Axes, answer: Answer, curve: GoalCurve) -> None:
    left, right = axes.get_xlim()
    for place, rule in enumerate(answer.rules):
        if left < rule.size < right:
            axes.axvline(rule.size, linestyle=LINES[1 + place % 3], label=f"{rule.title}: {rule.size:,}", **REFERENCE)
    if answer.size:
        look: dict[str, Any] = {"color": "#D55E00", "zorder": 5}
        ends = [answer.low or left, answer.high or right]
        axes.plot(ends, [curve.target] * 2, linewidth=3, solid_capstyle="butt", gid="interval", **look)
        axes.axvline(
            answer.size, linewidth=0.8, label=f"the {'value' if answer.varied else 'size'} found", gid="size", **look
        )


class Sweeps:
    """The smallest of the sizes that the user tried, for each measure with a goal."""

    def __init__(self, results: Results, searched: set[str]) -> None:
        self.results, self._searched = results, searched

    @cached_property
    def answers(self) -> pd.DataFrame:
        """In the order of the panels, with a `heading` for each series."""
        factors = self.results.factors
        places = {label: place for place, label in enumerate(factors.scenarios)}
        sizes = sample_sizes.asked_sizes(self.results.study, places.keys() - self._searched)
        members = {
            series: sorted({label for labels in own for label in labels}, key=places.__getitem__)
            for series, own in sizes.groupby("series")["scenarios"]
        }
        headings = {series: factors.shared(labels) for series, labels in members.items()}
        if len(set(headings.values())) < len(headings):
            headings = {series: series for series in members}
        first = {series: places[labels[0]] for series, labels in members.items()}
        sizes = sizes.sort_values("series", key=lambda series: series.map(first), kind="stable")
        return sizes.assign(heading=sizes["series"].map(headings))

    def tables(self) -> list[Table]:
        """One for each measure."""
        study, tables = self.results.study, []
        for name, rows in self.answers.groupby("measure", sort=False):
            tried = {label for labels in rows["scenarios"] for label in labels}
            if rows["series"].nunique() > 1:
                grid = sample_sizes.grid_of(rows, "heading", self.results.methods)
                shown = grid.rename_axis("scenarios").reset_index(allow_duplicates=True)
            else:
                shown = sample_sizes.list_of(rows, self.results.methods)
            title = study.measures.set_index("measure")["title"][name]
            caption = f"{title}: the smallest sample size tried at which it reaches {rows['goal'].iloc[0]:g}."
            notes = [*sample_sizes.explanation(rows), *design_caveats(study, [name], tried)]
            frame, stem = rows.drop(columns=["scenarios", "heading"]), f"{file_stem(name)}-sample_size"
            tables.append(Table(stem, "Smallest sample size", caption, frame, shown, notes, tried))
        return tables

    def requests(self) -> Iterator[Request]:
        """The curves that the answers were read from."""
        study = self.results.study
        for name, rows in self.answers.groupby("measure", sort=False):
            if (measure := self.results.measures.get(name)) is None or measure.goal is None:
                continue
            declared = study.measures.set_index("measure").loc[name]
            cells = sample_sizes.with_misses(study.summary[study.summary["measure"] == name], study.status, declared)
            sizes = study.scenarios["sample_size"].to_dict()
            series = [
                (words, sorted({label for labels in own for label in labels}, key=sizes.__getitem__))
                for words, own in rows.groupby("heading", sort=False)["scenarios"]
            ]
            for suffix, page in numbered(pages(series if len(series) <= MOST_SERIES else [])):
                places = {label: float(sizes[label]) for _, labels in page for label in labels}
                own = cells[cells["scenario"].isin(list(places)) & cells["value"].notna()]
                if own.empty:
                    continue
                draw = partial(
                    charts.curves,
                    cells=own,
                    label=measure.title,
                    reference=measure.goal,
                    series=page,
                    places=places,
                    factor="sample_size",
                )
                stem, caption = f"{file_stem(name)}-sample_size{suffix}", f"The line marks the goal, {measure.goal:g}."
                yield Request("size", stem, f"{measure.title}, by sample size", caption, tuple(places), draw, name)
