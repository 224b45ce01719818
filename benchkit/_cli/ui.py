"""`benchkit ui`."""

import signal
import sys
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, urlencode

from benchkit._contracts.command import Command
from benchkit._errors import InputError, RunError

if TYPE_CHECKING:
    from benchkit._study import Study


class UI(Command):
    """Start the MLflow UI, and print the address of a study's runs."""

    name = "ui"

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "folder",
            metavar="STUDY_DIR",
            type=Path,
            nargs="?",
            help="a study's folder, or an output folder for its latest study (default: outputs)",
        )
        parser.add_argument("--port", metavar="N", type=int, help="default: 5000, or a free one if that is taken")

    def run(self, arguments: Namespace) -> int:
        from benchkit import _tracking
        from benchkit._config.defaults import packaged
        from benchkit._study import load
        from benchkit._tracking.ui_server import HOST, choose_port, serving

        study = load(_study_folder(arguments.folder or Path(packaged()["output_dir"])))
        uri, place = _tracking.tracking_uri(), _tracking.location(study)
        if uri and not uri.startswith(("http://", "https://")):
            raise InputError(
                f"MLFLOW_TRACKING_URI names {place}, which benchkit ui does not serve. "
                'Unset it, or run: mlflow ui --backend-store-uri "$MLFLOW_TRACKING_URI"'
            )
        port = 0 if uri else choose_port(arguments.port)
        try:
            page = _runs_page(study, _tracking.log(study))
        except Exception as error:
            raise RunError(f"Cannot log the study in MLflow at {place}: {_tracking.reason(error)}.") from error
        if uri:
            print(f"The runs of {study.name!r} are at\n{place.rstrip('/')}{page}")
            return 0

        print("Starting the MLflow UI...", file=sys.stderr, flush=True)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt), serving(_tracking.store(study), port) as server:
            print(f"The runs of {study.name!r} are at\nhttp://{HOST}:{port}{page}\nCtrl-C stops the UI.", flush=True)
            if status := server.wait():
                raise RunError(f"The MLflow UI stopped with status {status}.")
        return 0


def _study_folder(folder: Path) -> Path:
    """`folder` if it is a study, or else the study in it that ran last."""
    from benchkit._store.manifest import NAME

    if (folder / NAME).exists():
        return folder
    studies = [manifest.parent for manifest in folder.glob(f"*/{NAME}")]
    if not studies:
        raise InputError(f"There is no study in {folder}. Run one, or name its folder: benchkit ui STUDY_DIR")
    return max(studies, key=lambda study: max(file.lstat().st_mtime for file in study.iterdir()))


def _runs_page(study: "Study", experiment_id: str) -> str:
    """The runs table, with the key measures as its columns. MLflow would show no measure at all."""
    from benchkit._tracking.records import key

    headline = study.measures.dropna(subset="headline").sort_values("headline")["measure"]
    columns = ",".join(f"metrics.`{key(measure)}`" for measure in headline)
    query = urlencode({"workflowType": "machine_learning", "selectedColumns": columns}, quote_via=quote, safe=",")
    return f"/#/experiments/{experiment_id}/runs?{query}"
