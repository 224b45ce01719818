"""Make MLflow mirror a stored study. Importing this does not import MLflow."""

import os
import re
import sqlite3
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import TYPE_CHECKING

from benchkit._shell import command
from benchkit._tracking.destination import Destination
from benchkit._tracking.direct import direct_experiment
from benchkit._tracking.experiment_text import attached_report, caveats_of, describe
from benchkit._tracking.mirror import Experiment, NotLogged, changes
from benchkit._tracking.runs import run_contents
from benchkit._tracking.schema import open_store
from benchkit._tracking.upgrade import upgrade
from benchkit._tracking.view import save_view

if TYPE_CHECKING:
    from benchkit._study.reader import StudyReader

MANY_FOR_THE_CLIENT = 1000


def track(study: "StudyReader", warn: Callable[[str], None]) -> str | None:
    """Log what changed and return where the runs are. After a fault, warn once and return None."""
    return str(Destination.of(study.path)) if follow(study, warn, create=True) else None


def follow(study: "StudyReader", warn: Callable[[str], None], create: bool = False) -> bool:
    """The same, but a study that was never logged stays out of MLflow. Returns whether there was no fault."""
    try:
        with suppress(NotLogged):
            log(study, warn, create)
    except Exception as error:  # MLflow, its drivers and the network each raise their own.
        warn(_warning("The results are stored, but not logged", study, error))
        return False
    return True


def attach_report(study: "StudyReader", warn: Callable[[str], None]) -> None:
    """Link the study's report from its experiment. A study that was never logged stays out of MLflow."""
    try:
        with suppress(NotLogged), _experiment(study, warn, create=False) as experiment:
            describe(experiment, attached_report(experiment, study.path), caveats_of(study))
    except Exception as error:
        warn(_warning("The report is written, but not linked", study, error))


def log(study: "StudyReader", warn: Callable[[str], None], create: bool = True) -> str:
    """Mirror the study and its report, and return the id of its experiment."""
    wanted, caveats = run_contents(study), caveats_of(study)
    with _experiment(study, warn, create) as experiment:
        _warn_of_chosen_experiment(study, experiment, warn)
        missing, stale = changes(experiment, wanted)
        if experiment.is_slow and len(missing) > MANY_FOR_THE_CLIENT:
            warn(
                f"Logging {len(missing):,} runs through MLflow's client takes minutes. The results are stored, "
                f"so it is safe to stop with Ctrl-C and go on later: {command('sync', study.path)}"
            )
        experiment.add(missing)
        experiment.delete(stale)
        save_view(experiment, study)
        describe(experiment, attached_report(experiment, study.path), caveats)
        return experiment.id


def reason(study: "StudyReader", error: Exception) -> str:
    """A fault in one line, with no credentials."""
    text = " ".join(str(error).split()) or type(error).__name__
    if re.search(r"Max retries exceeded|Connection (refused|aborted)|timed out|timeout exception", text):
        return "it does not answer"
    if isinstance(error, sqlite3.DatabaseError) and re.search(r"not a database|malformed|no such table", text):
        return f"{text}; it is damaged, so delete it"
    if "out-of-date database schema" in text:
        return "it was made by another version of MLflow; install that one, or see 'mlflow db upgrade --help'"
    return Destination.of(study.path).without_secrets(text)[:300].rstrip(".")


def _experiment(study: "StudyReader", warn: Callable[[str], None], create: bool) -> AbstractContextManager[Experiment]:
    place = Destination.of(study.path)
    if place.store:
        if not create and not place.store.exists():
            raise NotLogged
        place.store.parent.mkdir(parents=True, exist_ok=True)
        # Tables that the tests cover are written as they are, whatever MLflow is installed. Its client needs its own.
        is_tested = open_store(place.store)
        if place.uri or not is_tested:
            upgrade(place, warn)
            is_tested = open_store(place.store)
        if is_tested and not place.uri:
            return direct_experiment(place.store, study.name, study.id, create)
    from benchkit._tracking.client import client_experiment

    return client_experiment(place, study.name, study.id, create)


def _warn_of_chosen_experiment(study: "StudyReader", experiment: Experiment, warn: Callable[[str], None]) -> None:
    for variable, ours in ("MLFLOW_EXPERIMENT_NAME", study.name), ("MLFLOW_EXPERIMENT_ID", experiment.id):
        if os.environ.get(variable, "") not in ("", ours):
            warn(
                f"{variable} is ignored. Each study has an experiment of its own, because benchkit replaces runs "
                f"there to keep it equal to the study. This one is {study.name!r}; study=NAME chooses the name."
            )


def _warning(what: str, study: "StudyReader", error: Exception) -> str:
    place, later = Destination.of(study.path), command("sync", study.path)
    return f"{what} in MLflow at {place} ({reason(study, error)}). To do that later: {later}"
