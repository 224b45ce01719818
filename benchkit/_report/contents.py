"""Which pictures a study's report holds."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import TypeVar

import pandas as pd

from benchkit._contracts.figure import Figure
from benchkit._errors import unknown
from benchkit._report import charts
from benchkit._report.drawing import Request, title_and_caption
from benchkit._report.factors import pages
from benchkit._report.ranking import Ranking, rankings
from benchkit._report.results import Described, Results
from benchkit._report.sheet import Sheet
from benchkit._store.files import folder_name

T = TypeVar("T")


class Contents:
    """The ranking, the paired differences and the requests for pictures."""

    def __init__(
        self, results: Results, figures: Sequence[type[Figure]], baseline: str | None, rank_by: str | None
    ) -> None:
        self.results, self.figures = results, figures
        if baseline is not None and baseline not in results.methods:
            raise unknown("baseline", baseline, results.methods, f"This study has: {', '.join(results.methods)}.")
        rankable = [name for name, measure in results.measures.items() if measure.best is not None]
        if rank_by is not None and rank_by not in rankable:
            raise unknown("measure to rank by", rank_by, rankable, f"This study has: {', '.join(rankable) or 'none'}.")
        self.baseline = baseline or results.methods[0]
        self.ranked = results.measures.get(rank_by or next(iter(rankable), ""))
        self.unpaired: list[str] = []
        """The measures whose methods could not be paired, as when their metric is not loaded."""
        self._differences: dict[tuple[str, str], pd.DataFrame] = {}

    @cached_property
    def rankings(self) -> list[Ranking]:
        """Empty where no measure says which values are good."""
        if self.ranked is None:
            return []
        return rankings(self.results.cells(self.ranked.name), self.ranked, partial(self._paired, self.ranked.name))

    @cached_property
    def differences(self) -> dict[str, pd.DataFrame]:
        """From the baseline, for the key measures. Each needs a bootstrap, which is too slow for all of them."""
        names = [name for name, measure in self.results.measures.items() if self._is_key(measure)]
        self._pair(names, self.baseline)
        return {name: frame for name in names if len(frame := self._differences[name, self.baseline])}

    @cached_property
    def sample_sizes(self) -> pd.DataFrame:
        """`Study.sample_sizes` in the order of the panels, with a `heading` for each series."""
        factors, sizes = self.results.factors, self.results.study.sample_sizes()
        sizes = sizes[sizes["value"].notna()]
        members = {
            series: [label for label in factors.scenarios if any(label in labels for labels in own["scenarios"])]
            for series, own in sizes.groupby("series")
        }
        headings = {series: factors.shared(labels) for series, labels in members.items()}
        if len(set(headings.values())) < len(headings):
            headings = {series: series for series in members}
        first = {series: factors.scenarios.index(labels[0]) for series, labels in members.items()}
        sizes = sizes.sort_values("series", key=lambda series: series.map(first), kind="stable")
        return sizes.assign(heading=sizes["series"].map(headings))

    def requests(self) -> Iterator[Request]:
        """Those that need paired differences come last, so that drawing can start at once."""
        for figure in self.figures:
            yield from self._of_plugin(figure)
        for measure in self.results.measures.values():
            yield from self._of_measure(measure)
        yield from self._of_sample_sizes()
        for name, frame in self.differences.items():
            measure = self.results.measures[name]
            yield from self._by_factors(
                frame.rename(columns={"difference": "value"}),
                measure,
                stem=f"{file_stem(name)}-differences",
                title=f"{measure.title}: paired differences from {self.baseline}",
                caption="Methods share their samples, so a difference is taken on the replicates that both have.",
                label=f"Difference from {self.baseline}",
                reference=0.0,
            )
        yield from self._of_rankings()

    def _is_key(self, measure: Described) -> bool:
        return measure.headline or measure == self.ranked

    def _paired(self, measure: str, baseline: str) -> pd.DataFrame:
        self._pair([measure], baseline)
        return self._differences[measure, baseline]

    def _pair(self, measures: Sequence[str], baseline: str) -> None:
        if not (wanted := [measure for measure in measures if (measure, baseline) not in self._differences]):
            return
        found = self.results.study.differences(baseline, wanted).dropna(subset="difference")
        for measure in wanted:
            frame = self._differences[measure, baseline] = found[found["measure"] == measure]
            cells = self.results.cells(measure)
            beside = cells[cells["scenario"].isin(cells.loc[cells["method"] == baseline, "scenario"])]
            if frame.empty and beside["method"].nunique() > 1:
                self.unpaired.append(measure)

    def _of_plugin(self, figure: type[Figure]) -> Iterator[Request]:
        if figure.draw is Figure.draw:
            return
        factors, (title, caption) = self.results.factors, title_and_caption(figure)
        stem = f"{file_stem(figure.name)}-"
        if figure.per == "study":
            yield Request("study", f"{stem}all", title, caption, tuple(factors.scenarios), figure.name)
            return
        groups = [[scenario] for scenario in factors.scenarios]
        if figure.per == "series":
            groups = [page for series in factors.series(factors.scenarios) for page in pages(series)]
        for group in groups:
            words = group[0] if len(factors.scenarios) == 1 else factors.shared(group)
            full_title = f"{title}: {words}" if words else title
            yield Request("scenario", stem + file_stem(group[0]), full_title, caption, tuple(group), figure.name)

    def _of_measure(self, measure: Described) -> Iterator[Request]:
        cells, stem = self.results.cells(measure.name), file_stem(measure.name)
        reference = measure.goal if measure.target is None else measure.target
        if reference is None and cells["value"].min() < 0 < cells["value"].max():
            reference = 0.0
        caption = f"{measure.advice.capitalize()}." if measure.advice else ""
        yield from self._by_factors(cells, measure, stem, measure.title, caption, measure.title, reference)
        scenarios = tuple(label for label in self.results.factors.scenarios if label in set(cells["scenario"]))
        if self._is_key(measure) and len(scenarios) > 1 and len(self.results.factors.names) > 1:
            yield Request(
                "measure",
                f"{stem}-nested_loop",
                f"{measure.title}: all scenarios",
                "A nested-loop plot. Each step of the grey lines moves a factor to its next level.",
                scenarios,
                partial(charts.nested_loop, cells=cells, label=measure.title, reference=reference),
                measure.name,
            )

    def _by_factors(
        self,
        cells: pd.DataFrame,
        measure: Described,
        stem: str,
        title: str,
        caption: str,
        label: str,
        reference: float | None,
    ) -> Iterator[Request]:
        factors = self.results.factors
        panels = factors.series(cells["scenario"])
        if not charts.has_curves(factors, [scenario for series in panels for scenario in series]):
            panels = [[scenario] for series in panels for scenario in series]
        for suffix, page in _numbered(pages(panels)):
            scenarios = tuple(scenario for panel in page for scenario in panel)
            words = scenarios[0] if len(factors.scenarios) == 1 else factors.shared(scenarios)
            own = cells[cells["scenario"].isin(scenarios)]
            draw = partial(charts.by_factors, cells=own, label=label, reference=reference)
            full_title = f"{title} ({words})" if words else title
            yield Request("measure", stem + suffix, full_title, caption, scenarios, draw, measure.name)

    def _of_sample_sizes(self) -> Iterator[Request]:
        sizes = self.results.study.scenarios["sample_size"]
        for name, rows in self.sample_sizes.groupby("measure", sort=False):
            measure, cells = self.results.measures[name], self.results.cells(name)
            series = {
                words: sorted({label for labels in own["scenarios"] for label in labels}, key=sizes.get)
                for words, own in rows.groupby("heading", sort=False)
            }
            for suffix, page in _numbered(pages(list(series.items()))):
                places = {label: float(sizes[label]) for _, labels in page for label in labels}
                draw = partial(
                    charts.curves,
                    cells=cells[cells["scenario"].isin(list(places))],
                    label=measure.title,
                    reference=measure.goal,
                    series=page,
                    places=places,
                    factor="sample_size",
                )
                stem, caption = f"{file_stem(name)}-sample_size{suffix}", f"The line marks the goal, {measure.goal:g}."
                yield Request("size", stem, f"{measure.title}, by sample size", caption, tuple(places), draw, name)

    def _of_rankings(self) -> Iterator[Request]:
        for suffix, ranking in _numbered(self.rankings):
            assert self.ranked is not None
            draw = partial(_ranking_chart, table=ranking.table, label=score_name(self.ranked, ranking))
            yield Request("ranking", f"ranking-methods{suffix}", "The methods, best first", "", ranking.scenarios, draw)


def score_name(measure: Described, ranking: Ranking) -> str:
    """What a ranking's values are."""
    distance = "" if measure.target is None else f", distance from {measure.target:g}"
    count = len(ranking.scenarios)
    return measure.title + distance + (f", mean of {count} scenarios" if count > 1 else "")


def file_stem(name: str) -> str:
    """The name itself if it is safe as a file's name on every system, and otherwise a safe one with a checksum."""
    return name if re.fullmatch(r"[a-z0-9_]{1,60}", name) else folder_name(name)


def _ranking_chart(sheet: Sheet, table: pd.DataFrame, label: str) -> None:
    charts.dots(sheet, [("", table)], label, None, list(table["method"]))


def _numbered(parts: Sequence[T]) -> list[tuple[str, T]]:
    return [(f"-{number}" if len(parts) > 1 else "", part) for number, part in enumerate(parts, 1)]
