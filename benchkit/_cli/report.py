"""`benchkit report`."""

from argparse import ArgumentParser, Namespace

from benchkit._cli.arguments import add_study
from benchkit._contracts.command import Command
from benchkit._counts import count
from benchkit._errors import InputError
from benchkit._report.workers import Workers, started

MOST_WORKERS = 8
MOST_SCENARIOS_FOR_WORKERS = 120


class Report(Command):
    """Write a study's report: one page, with each figure as PNG and PDF and each table as CSV."""

    name = "report"

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_study(parser, plugins="a file with figures or metrics of yours")
        parser.add_argument(
            "--baseline", metavar="METHOD", help="take differences from this method (default: the first)"
        )
        parser.add_argument(
            "--rank-by", metavar="MEASURE", help="rank by this measure (default: the first key measure)"
        )
        parser.add_argument(
            "--scenario",
            metavar="LABEL",
            action="append",
            default=[],
            help="in a large study, a scenario to draw; repeatable",
        )
        parser.add_argument(
            "--workers", metavar="N", type=int, help="processes that draw (default: one a core, up to 8)"
        )

    def run(self, arguments: Namespace) -> int:
        if arguments.workers is not None and arguments.workers < 1:
            raise InputError(f"--workers must be at least 1, not {arguments.workers}.")
        with started(_processes(arguments) - 1, arguments.study, arguments.plugins) as workers:
            return _write(arguments, workers)


def _processes(arguments: Namespace) -> int:
    """A worker must first read the study, which takes longer than the few pictures of one scenario or of thousands."""
    if arguments.workers:
        return int(arguments.workers)
    from loky import cpu_count

    # Folders are counted, since the workers would have to wait for the libraries that read the manifest.
    many_pictures = 1 < len(list(arguments.study.glob("replicates/*/"))) <= MOST_SCENARIOS_FOR_WORKERS
    return min(int(cpu_count()), MOST_WORKERS) if many_pictures else 1


def _write(arguments: Namespace, workers: Workers | None) -> int:
    from benchkit._registry.discovery import Registry
    from benchkit._report.writing import write_report
    from benchkit._study.caveats import OUTDATED
    from benchkit._study.reader import read_study
    from benchkit._terminal.console import Terminal
    from benchkit._tracking.tracker import attach_report

    registry = Registry.discover(arguments.plugins)
    study = read_study(arguments.study, arguments.plugins)
    report = write_report(
        study,
        registry,
        baseline=arguments.baseline,
        rank_by=arguments.rank_by,
        scenarios=arguments.scenario,
        workers=workers,
    )
    terminal = Terminal()
    for note in [*(it for it in study.caveats if not it.startswith(OUTDATED)), *report.notes]:  # `load` gave those
        terminal.warn(note)
    unfinished = "" if study.finished else " The study is unfinished, and the report says so."
    beside = f"{count(report.figures, 'figure')} and {count(report.tables, 'table')}"
    print(f"Wrote {report.page}, with {beside} beside it.{unfinished}")
    attach_report(study, terminal.warn)
    return 1 if report.failed else 0
