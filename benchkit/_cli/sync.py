"""`benchkit sync`."""

from argparse import ArgumentParser, Namespace

from benchkit._cli.arguments import add_study
from benchkit._contracts.command import Command
from benchkit._pipeline.summaries import publish, summarise
from benchkit._registry.discovery import Registry
from benchkit._store.lock import locked
from benchkit._study.measures import Measures
from benchkit._study.reader import open_manifest
from benchkit._terminal.console import Terminal
from benchkit._tracking.tracker import track


class Sync(Command):
    """Rebuild a study's summaries and its MLflow runs from the stored rows. Fits nothing."""

    name = "sync"

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_study(parser, plugins="a file with a metric of yours, if its summaries are out of date")

    def run(self, arguments: Namespace) -> int:
        folder, terminal = arguments.study, Terminal()
        registry = Registry.discover(arguments.plugins)
        open_manifest(folder)  # refuses a folder that is no study, before the lock would write to it
        with locked(folder):
            manifest = open_manifest(folder)
            manifest.write(folder)
            measures = Measures(manifest, lambda: registry)
            derived = {scenario: summarise(folder, manifest, scenario, measures) for scenario in manifest.scenarios}
            study = publish(folder, manifest, measures, terminal.warn, derived)
            terminal.say(f"Summary: {folder / 'summary.csv'}{'' if study.finished else ' (the study is unfinished)'}")
            tracked = track(study, terminal.warn)
        if tracked:
            terminal.say(f"MLflow:  {tracked}")
        return 0 if tracked else 1
