"""`benchkit status`."""

from argparse import ArgumentParser, Namespace

from benchkit._cli.arguments import add_study
from benchkit._contracts.command import Command
from benchkit._counts import count
from benchkit._registry.discovery import Registry
from benchkit._shell import command
from benchkit._study.reader import open_study
from benchkit._terminal.console import Terminal
from benchkit._terminal.results import show_problems

_TITLES = {"failed_metrics": "with a failed metric", "to_replace": "left to recompute"}
_ALWAYS = ["wanted", "ok", "excluded", "failed", "missing"]


class Status(Command):
    """Show what a study has done, and what is missing, excluded and failed."""

    name = "status"

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_study(parser)

    def run(self, arguments: Namespace) -> int:
        study, terminal = open_study(arguments.study, lambda: Registry.discover(arguments.plugins)), Terminal()
        status = study.status.set_index(["scenario", "method"])
        status["outdated"] = (status.wanted - status.missing) * status.outdated.ne("")
        status = status[[column for column in status if column in _ALWAYS or status[column].any()]]
        settings = ", ".join(f"{key}={value}" for key, value in study.settings.items())
        state = "finished" if study.finished else "unfinished"
        terminal.say(f"Study {study.name} is {state}: {count(len(study.scenarios), 'scenario')}, {settings}.\n", "bold")
        for level in ("method", "scenario"):
            totals = status.groupby(level, sort=False).sum()
            rows = [[str(label), *(f"{n:,}" for n in numbers)] for label, numbers in totals.iterrows()]
            terminal.table([f"rows by {level}", *(_TITLES.get(column, column) for column in totals)], rows)
        show_problems(terminal, study, list(study.scenarios.index))
        if not study.finished:
            terminal.say(
                f"Run the command that started it to go on, or give up: {command('remove', study.path, '--unfinished')}"
            )
        return 0
