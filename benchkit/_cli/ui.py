"""`benchkit ui`."""

import sys
from argparse import ArgumentParser, Namespace
from contextlib import suppress

from benchkit._cli.arguments import add_study
from benchkit._contracts.command import Command
from benchkit._errors import InputError, RunError


class UI(Command):
    """Start the MLflow UI, and print the address of a study's runs."""

    name = "ui"

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_study(parser)
        parser.add_argument("--port", metavar="N", type=int, help="default: 5000, or a free one if that is taken")

    def run(self, arguments: Namespace) -> int:
        try:
            return self._serve(arguments)
        except RunError as error:  # Not left to the dispatcher, whose message speaks of a run's rows.
            print(f"Error: {error}", file=sys.stderr)
            return 1

    def _serve(self, arguments: Namespace) -> int:
        from benchkit._study.reader import read_study
        from benchkit._terminal.console import Terminal
        from benchkit._tracking import tracker
        from benchkit._tracking.destination import Destination
        from benchkit._tracking.ui_server import HOST, choose_port, serving
        from benchkit._tracking.upgrade import upgrade
        from benchkit._tracking.view import runs_page

        study = read_study(arguments.study, arguments.plugins)
        place = Destination.of(study.path)
        if not place.store and not str(place).startswith(("http://", "https://")):
            raise InputError(
                f"MLFLOW_TRACKING_URI names {place}, which benchkit ui does not serve. "
                "Unset it, or give that address to: mlflow ui --backend-store-uri ADDRESS"
            )
        port = choose_port(arguments.port) if place.store else 0
        warn = Terminal().warn
        try:
            page = runs_page(tracker.log(study, warn))
            upgrade(place, warn)  # Logging can do without, but MLflow's server cannot.
        except Exception as error:
            raise RunError(f"Cannot log the study in MLflow at {place}: {tracker.reason(study, error)}.") from error
        if not place.store:
            print(f"The runs of {study.name!r} are at\n{str(place).rstrip('/')}{page}")
            return 0

        print("Starting the MLflow UI...", file=sys.stderr, flush=True)
        with suppress(KeyboardInterrupt), serving(place.store, port) as server:
            print(f"The runs of {study.name!r} are at\nhttp://{HOST}:{port}{page}\nCtrl-C stops the UI.", flush=True)
            if status := server.wait():
                raise RunError(f"The MLflow UI stopped with status {status}.")
        return 0
