"""`benchkit remove`."""

from argparse import ArgumentParser, Namespace

from benchkit._cli.arguments import add_study
from benchkit._contracts.command import Command
from benchkit._counts import count
from benchkit._errors import InputError
from benchkit._pipeline.removal import Selection, remove, select
from benchkit._pipeline.summaries import publish, summarise
from benchkit._registry.discovery import Registry
from benchkit._shell import command
from benchkit._store.lock import locked
from benchkit._study.measures import Measures
from benchkit._study.reader import StudyReader, open_manifest
from benchkit._terminal.console import Terminal
from benchkit._tracking.tracker import follow

_MOST_LINES = 20


class Remove(Command):
    """Take methods or scenarios out of a study, and out of its MLflow runs. It says what would go, and asks first."""

    name = "remove"

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_study(parser, plugins="a file with a metric of yours, if its summaries are out of date")
        for kind in ("method", "scenario"):
            meaning = f"a {kind} to remove; * stands for any text; repeatable"
            parser.add_argument(f"--{kind}", metavar="LABEL", action="append", default=[], help=meaning)
        parser.add_argument("--unfinished", action="store_true", help="only what still lacks rows")
        parser.add_argument("--yes", action="store_true", help="do not ask")

    def run(self, arguments: Namespace) -> int:
        if not (arguments.method or arguments.scenario or arguments.unfinished):
            raise InputError("Say what to remove, with --method LABEL, --scenario LABEL or both.")
        folder, terminal, registry = arguments.study, Terminal(), Registry.discover(arguments.plugins)
        with locked(folder):
            manifest = open_manifest(folder)
            measures = Measures(manifest, lambda: registry)
            status = StudyReader(folder, manifest, measures, warn=lambda _: None).status.set_index(
                ["scenario", "method"]
            )
            stored, lacking = (status.wanted - status.missing).to_dict(), status.missing.to_dict()
            selection = select(folder, manifest, arguments.scenario, arguments.method)
            if arguments.unfinished:
                selection = {
                    label: [it for it in own if lacking.get((label, it), 1)] for label, own in selection.items()
                }
                selection = {label: own for label, own in selection.items() if own}
            if not selection:
                terminal.say("Nothing is removed, as none of that lacks rows.")
                return 0
            _describe(terminal, folder.name, selection, stored)
            if not (arguments.yes or _agrees()):
                terminal.say("Nothing is removed. To go ahead without being asked, add --yes.")
                return 1
            remove(folder, manifest, selection)
            derived = {it: summarise(folder, manifest, it, measures) for it in selection if it in manifest.scenarios}
            study = publish(folder, manifest, measures, terminal.warn, derived)
            followed = follow(study, terminal.warn)
        terminal.say("Removed.")
        if (folder / "report.html").is_file():
            terminal.say(f"The report still shows it. To write it anew: {command('report', folder)}")
        return 0 if followed else 1


def _describe(terminal: Terminal, study: str, selection: Selection, stored: dict[tuple[str, str], int]) -> None:
    rows = {label: sum(stored.get((label, method), 0) for method in own) for label, own in selection.items()}
    terminal.say(f"This removes {count(sum(rows.values()), 'row')} from the study {study}:")
    for label in list(selection)[:_MOST_LINES]:
        terminal.say(f"  {label}: {', '.join(selection[label])} ({count(rows[label], 'row')})")
    if len(selection) > _MOST_LINES:
        terminal.say(f"  and more in {count(len(selection) - _MOST_LINES, 'other scenario')}")


def _agrees() -> bool:
    try:
        return input("Go ahead? [y/N] ").strip().lower() in ("y", "yes")
    except (EOFError, OSError):  # nobody is there to ask
        print()
        return False
