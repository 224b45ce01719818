"""Which pictures a study's report holds."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import pandas as pd

from benchkit._contracts.figure import Figure
from benchkit._errors import unknown
from benchkit._report import charts, levels
from benchkit._report.drawing import Request, file_stem, title_and_caption
from benchkit._report.factors import numbered, pages
from benchkit._report.ranking import Ranking, rankings, score_name
from benchkit._report.results import Described, Results
from benchkit._report.sheet import Sheet
from benchkit._report.sizes import Searches, Sweeps
from benchkit._study.differences import COLUMNS
from benchkit._study.overview import labelled_measures, leading_measures, some, streams_of
from benchkit._study.study import Study


class Contents:
    """The ranking, the paired differences and the requests for pictures."""

    def __init__(
        self,
        results: Results,
        figures: Sequence[type[Figure]],
        baseline: str | None,
        rank_by: str | None,
        scenarios: Sequence[str] = (),
    ) -> None:
        self.results, self.figures = results, figures
        if baseline is not None and baseline not in results.methods:
            raise unknown("baseline", baseline, results.methods, f"This study has: {', '.join(results.methods)}.")
        rankable = [name for name, measure in results.measures.items() if measure.best is not None]
        if rank_by is not None and rank_by not in rankable:
            raise unknown("measure to rank by", rank_by, rankable, f"This study has: {', '.join(rankable) or 'none'}.")
        labels = results.factors.scenarios
        if absent := [label for label in scenarios if label not in labels]:
            raise unknown("scenario", absent[0], labels, "The report's tables/scenarios.csv lists them.")
        self.pictured = {*(scenarios or (labels[0], labels[-1]))} if results.large else set(labels)
        """The scenarios that get pictures of their own."""
        self.searches = Searches(results)
        self.sweeps = Sweeps(results, self.searches.tried)
        self.averaged = rank_by is not None or not self.searches.tried.issuperset(labels)
        """Whether to show means over the scenarios. Over the sizes that a search chose, they would say nothing."""
        self.pairs = baseline is not None or not results.large
        """Pairing needs a bootstrap in each scenario, so in a large study it waits to be asked for."""
        self.leading: set[str] = set()
        self.errors: dict[str, str] = {}
        """By the name of a figure, why it failed."""
        for figure in figures:
            try:
                self.leading |= {figure.name} if figure().leads(Study(results.study)) else set()
            except Exception as error:
                self.errors[figure.name] = f"{type(error).__name__}: {error}"
        self.baseline = baseline or results.methods[0]
        self.ranked = results.measures.get(rank_by or next(iter(rankable), ""))
        self.unpaired: list[str] = []
        """The measures whose methods could not be paired, as when their metric is not loaded."""
        self._differences: dict[tuple[str, str], pd.DataFrame] = {}

    @cached_property
    def undrawn(self) -> set[str]:
        """The measures that get no picture, or a few estimates of performance would make hundreds."""
        study, measures = self.results.study, self.results.measures
        leading = {name for names in leading_measures(study).values() for name in names}
        labelled = (name for names in labelled_measures(study).values() for name in names if name in measures)
        return {
            name
            for name in labelled
            if not (self._is_key(measures[name]) or (name in leading and self.results.cells(name)["value"].any()))
        }

    @cached_property
    def rankings(self) -> list[Ranking]:
        """Empty where no measure says which values are good."""
        if self.ranked is None or not self.averaged:
            return []
        name, streams = self.ranked.name, streams_of(self.results.study, self.results.factors.scenarios)
        return rankings(self.results.cells(name), self.ranked, partial(self._paired, name), streams)

    @cached_property
    def differences(self) -> dict[str, pd.DataFrame]:
        """From the baseline, for the key measures. Each needs a bootstrap, which is too slow for all of them."""
        names = [name for name, measure in self.results.measures.items() if self._is_key(measure)]
        if not self.pairs:
            return {}
        self._pair(names, self.baseline)
        return {name: frame for name in names if len(frame := self._differences[name, self.baseline])}

    def requests(self, every_measure: bool = False) -> Iterator[Request]:
        """Those that need paired differences come last, so that drawing can start at once."""
        for figure in self.figures:
            yield from self._of_plugin(figure)
        for measure in self.results.measures.values():
            if every_measure or measure.name not in self.undrawn:
                yield from self._of_measure(measure)
        yield from self.searches.requests()
        yield from self.sweeps.requests()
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
        if self.results.large:
            return pd.DataFrame(columns=COLUMNS)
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
            section = "lead" if figure.name in self.leading else "study"
            yield Request(section, f"{stem}all", title, caption, tuple(factors.scenarios), figure.name)
            return
        groups = [[scenario] for scenario in factors.scenarios]
        if figure.per == "series":
            groups = [page for series in factors.series(factors.scenarios) for page in pages(series)]
        for group in filter(self.pictured.intersection, groups):
            is_cohort = self.results.study.records[group[0]].whole
            is_named = len(factors.scenarios) == 1 or (is_cohort and len(group) == 1)
            words = group[0] if is_named else factors.shared(group)
            full_title = f"{title}: {words}" if words else title
            section = "validation" if is_cohort else "scenario"
            yield Request(section, stem + file_stem(group[0]), full_title, caption, tuple(group), figure.name)

    def _of_measure(self, measure: Described) -> Iterator[Request]:
        cells, stem = self.results.cells(measure.name), file_stem(measure.name)
        reference = measure.goal if measure.target is None else measure.target
        if reference is None and cells["value"].min() < 0 < cells["value"].max():
            reference = 0.0
        caption = f"{measure.advice.capitalize()}." if measure.advice else ""
        yield from self._by_factors(cells, measure, stem, measure.title, caption, measure.title, reference)
        if self.results.large or not self._is_key(measure):
            return
        scenarios = tuple(filter(set(cells["scenario"]).__contains__, self.results.factors.scenarios))
        if len(scenarios) > 1 and len(self.results.factors.names) > 1:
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
        if self.results.large:
            if len(table := levels.averages(self.results.study, factors, cells)):
                draw = partial(levels.by_level, table=table, label=label, reference=reference)
                yield Request(
                    "measure", stem, f"{title}, by factor", caption, tuple(factors.levels), draw, measure.name
                )
            return
        panels = factors.series(cells["scenario"])
        if not charts.has_curves(factors, [scenario for series in panels for scenario in series]):
            panels = [[scenario] for series in panels for scenario in series]
        for suffix, page in numbered(pages(panels)):
            scenarios = tuple(scenario for panel in page for scenario in panel)
            words = scenarios[0] if len(factors.scenarios) == 1 else factors.shared(scenarios)
            own = cells[cells["scenario"].isin(scenarios)]
            draw = partial(charts.by_factors, cells=own, label=label, reference=reference)
            full_title = f"{title} ({words})" if words else title
            yield Request("measure", stem + suffix, full_title, caption, scenarios, draw, measure.name)

    def _of_rankings(self) -> Iterator[Request]:
        for suffix, ranking in numbered(self.rankings):
            assert self.ranked is not None
            draw = partial(_ranking_chart, ranking=ranking, label=score_name(self.ranked, ranking))
            stem, title = f"ranking-methods{suffix}", "The methods, best first"
            yield Request("ranking", stem, title, "", ranking.scenarios, draw, self.ranked.name)


def _ranking_chart(sheet: Sheet, ranking: Ranking, label: str) -> None:
    charts.dots(sheet, [("", ranking.table)], label, None, list(ranking.table["method"]))
    if swamped := list(ranking.table["method"][ranking.table["decided_by"] != ""]):
        sheet.footnote += f" A few scenarios with extreme values decide the mean of {some(swamped)}, or its error."
