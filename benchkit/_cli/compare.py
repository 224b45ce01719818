"""`benchkit compare`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import pandas as pd

from benchkit._cli.arguments import add_study
from benchkit._contracts.command import Command
from benchkit._errors import InputError
from benchkit._store.spreadsheet import write_csv
from benchkit._study.oddities import few_rows_notes
from benchkit._study.overview import (
    MOST_SCENARIOS,
    Mean,
    Outdated,
    Z,
    design_caveats,
    key_measures,
    lopsided_note,
    streams_of,
    with_error,
)
from benchkit._study.reader import StudyReader, read_study
from benchkit._study.validations import TABLE, simulated
from benchkit._terminal.console import Terminal


class Compare(Command):
    """Give each method's paired difference from a baseline, with its Monte Carlo standard error."""

    name = "compare"

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_study(parser, plugins="a file with a metric of yours, to compare its measures")
        parser.add_argument("--baseline", metavar="LABEL", help="the method to subtract (default: the first)")
        parser.add_argument("--measure", action="append", help="repeatable (default: the first key measure)")
        parser.add_argument("--precision", type=float, help="give the replicates needed for this standard error")
        parser.add_argument("--csv", metavar="FILE", type=Path, help="also write the table here")

    def run(self, arguments: Namespace) -> int:
        study, terminal = read_study(arguments.study, arguments.plugins), Terminal()
        if arguments.csv and not arguments.csv.parent.is_dir():
            raise InputError(f"The folder {arguments.csv.parent} does not exist.")
        if study.records and not simulated(study):
            raise InputError(f"A validation has no replicates to compare. Its results are in {study.path / TABLE}.")
        if (methods := study.methods.method.nunique()) < 2:
            raise InputError(f"A comparison needs two methods, and the study {study.name} has {methods}.")
        baseline = arguments.baseline or study.methods.method.iloc[0]
        measures = arguments.measure or key_measures(study)[:1]
        differences = study.differences(baseline, measures, arguments.precision)
        if absent := set(measures) - set(differences.measure):
            measure = min(absent)
            raise InputError(
                f"No method can be paired with {baseline} on {measure}: one side has no values, "
                "or the metric's plugin is not loaded (see --plugins)."
            )
        scenarios = list(differences.scenario.unique())
        needed = [f"replicates for an error of {arguments.precision:g}"] if arguments.precision else []
        show = _show_each_scenario if len(scenarios) <= MOST_SCENARIOS else _show_means
        show(terminal, study, differences, baseline, needed)
        terminal.note(f"Beyond noise: more than {Z} standard errors from 0, not adjusted for multiple comparisons.")
        for caveat in [
            *few_rows_notes(study, measures, scenarios),
            *design_caveats(study, measures, scenarios),
            *study.caveats,
        ]:
            terminal.note(caveat)
        if arguments.csv:
            write_csv(Outdated(study).flagged(differences), arguments.csv, terminal.warn)
        return 0


def _show_each_scenario(
    terminal: Terminal, study: StudyReader, differences: pd.DataFrame, baseline: str, needed: list[str]
) -> None:
    for (scenario, measure), lines in _with_verdicts(study, differences).groupby(["scenario", "measure"], sort=False):
        outdated = Outdated(study, [scenario])
        terminal.note(f"{scenario}: {measure} minus that of {outdated.label(baseline)}", "bold")
        rows = [
            [
                outdated.label(line.method),
                with_error(line.difference, line.mcse, lines.mcse),
                "yes" if line.beyond_noise else "no",
                f"{line.n:,}",
                *(_replicates(line.replicates_needed) for _ in needed),
            ]
            for line in lines.itertuples()
        ]
        terminal.table(["method", "difference (error)", "beyond noise", "pairs", *needed], rows)


def _show_means(
    terminal: Terminal, study: StudyReader, differences: pd.DataFrame, baseline: str, needed: list[str]
) -> None:
    """A row for each method, where a table for each scenario would run to thousands of lines."""
    outdated, means = Outdated(study, differences.scenario), []
    known = _with_verdicts(study, differences).dropna(subset="difference")
    for measure, lines in known.groupby("measure", sort=False):
        terminal.note(f"{measure} minus that of {outdated.label(baseline)}. --csv gives each scenario.", "bold")
        rows = []
        for method, own in lines.groupby("method", sort=False):
            means.append(mean := Mean.of(own.difference, own.mcse, streams_of(study, own.scenario)))
            clear = own.difference[own.beyond_noise]
            counts = len(own), (clear < 0).sum(), (clear > 0).sum()
            most = (_replicates(own.replicates_needed.max()) for _ in needed)
            rows.append([outdated.label(method), mean.text(), *(f"{n:,}" for n in counts), *most])
        header = ["method", "mean difference", "scenarios", "lower beyond noise", "higher beyond noise", *needed]
        terminal.table(header, rows)
    for note in lopsided_note(mean.decided_by for mean in means):
        terminal.note(note)


def _with_verdicts(study: StudyReader, differences: pd.DataFrame) -> pd.DataFrame:
    """Adds `beyond_noise`. Methods that agree by construction differ by rounding, a share of the measure's own size."""
    summary = study.summary
    sizes = summary[["value", "mcse"]].abs().max(axis=1).groupby([summary.scenario, summary.measure]).max()
    size = sizes.reindex(pd.MultiIndex.from_frame(differences[["scenario", "measure"]])).fillna(0).to_numpy()
    gap = differences.difference.abs()
    return differences.assign(beyond_noise=(gap > Z * differences.mcse) & (gap > 1e-9 * size))


def _replicates(number: float) -> str:
    return f"{number:,.0f}".replace("nan", "-")
