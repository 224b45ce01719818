"""What bringing an experiment in line with a study needs, wherever the experiment is kept."""

import getpass
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from benchkit._tracking.destination import ARTIFACTS
from benchkit._tracking.runs import DIGEST_TAG, NOTE_TAG, RunContent
from benchkit._tracking.schema import ARTIFACT_ROOT

USER_TAG = "mlflow.user"
KIND_TAGS = {"mlflow.experimentKind": "custom_model_development"}
"""Opens the experiment on its runs, and not on MLflow's view of traces."""
WORKFLOW = "workflowType=machine_learning"
"""The same for an address."""


class NotLogged(Exception):
    """The study has no experiment, and none was to be made."""


@dataclass(frozen=True)
class Logged:
    """A run of ours in the experiment."""

    run_id: str
    digest: str
    complete: bool


class Experiment(Protocol):
    """The experiment of one study."""

    id: str
    tags: dict[str, str]
    is_slow: bool

    def logged(self) -> list[Logged]:
        """Our runs that are not deleted, oldest first."""

    def add(self, contents: Sequence[RunContent]) -> None:
        """Write these runs, such that the newest-first table shows them in order."""

    def delete(self, run_ids: Sequence[str]) -> None:
        """Mark runs as deleted, as MLflow's own button does."""

    def set_tag(self, name: str, value: str) -> None:
        """Set a tag of the experiment."""

    def has_file(self, run_id: str, name: str) -> bool:
        """Whether a run has this artifact."""

    def add_file(self, run_id: str, file: Path) -> None:
        """Store a file as an artifact of a run."""


def changes(experiment: Experiment, contents: Sequence[RunContent]) -> tuple[list[RunContent], list[str]]:
    """What to add and what to delete, to leave each of these runs once, complete, and no other run of ours."""
    missing = {content.digest: content for content in contents}
    stale = [run.run_id for run in experiment.logged() if not run.complete or missing.pop(run.digest, None) is None]
    return list(missing.values()), stale


def tags_of(content: RunContent) -> dict[str, str]:
    """The tags of a new run."""
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = "unknown"
    return {USER_TAG: user, DIGEST_TAG: content.digest} | ({NOTE_TAG: content.note} if content.note else {})


def served_folder(store: Path, artifact_uri: str) -> Path | None:
    """Where a UI started beside a store looks for a run's files, if they are its to find."""
    # The store may have come from someone else, and its text must not lead out of the folder.
    inside = re.fullmatch(rf"{ARTIFACT_ROOT}(\w+/\w+/artifacts)", artifact_uri)
    return store.with_name(ARTIFACTS) / inside[1] if inside else None


def copy_into(folder: Path, file: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    Path(shutil.copyfile(file, folder / f".{file.name}.part")).replace(folder / file.name)
