"""Any other store, written through MLflow's client: one that MLFLOW_TRACKING_URI names, or one with other tables."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import zip_longest
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock

from benchkit._tracking.destination import ARTIFACTS, Destination
from benchkit._tracking.environment import quiet_mlflow
from benchkit._tracking.mirror import KIND_TAGS, Logged, NotLogged, copy_into, served_folder, tags_of
from benchkit._tracking.runs import DIGEST_TAG, STUDY_ID_TAG, STUDY_TAG, RunContent
from benchkit._tracking.schema import ARTIFACT_ROOT

T = TypeVar("T")

DATABASES = ("sqlite", "postgresql", "mysql", "mssql")
# MLflow takes 100 parameters in a call, and 1,000 values in all.
PARAMS_PER_CALL = 100
METRICS_PER_CALL = 900


@contextmanager
def client_experiment(place: Destination, name: str, study_id: str, create: bool) -> Iterator["ClientExperiment"]:
    """The study's experiment, which one process at a time may write."""
    with ExitStack() as stack:
        with suppress(OSError):  # A read-only study can still be logged.
            stack.enter_context(FileLock(place.folder / ".mlflow.lock"))
        stack.enter_context(quiet_mlflow())
        from mlflow import MlflowClient

        yield ClientExperiment(MlflowClient(_uri(place)), place, name, study_id, create)


def _uri(place: Destination) -> str:
    if place.uri and not place.uri.startswith(DATABASES):
        return place.uri
    import sqlalchemy

    if not place.store:  # Fail at once where MLflow would retry for minutes.
        sqlalchemy.create_engine(str(place.uri), poolclass=sqlalchemy.NullPool).connect().close()
        return str(place.uri)
    # With a full path, because MLflow keeps one connection for each URI, whatever the current folder.
    url = sqlalchemy.make_url(place.uri or "sqlite://").set(database=str(place.store))
    if sqlalchemy.make_url(url.render_as_string()).database != url.database:
        raise ValueError("MLflow's client cannot open a path with a question mark")
    return url.render_as_string()


class ClientExperiment:
    """In a store that others may share, only the study's id tells whose an experiment is."""

    is_slow = True

    def __init__(self, client: Any, place: Destination, name: str, study_id: str, create: bool) -> None:
        self._client = client
        self._place = place
        found = self._find(name, study_id)
        if not found and not create:
            raise NotLogged
        experiment = found or self._create(name, study_id)
        self.id: str = experiment.experiment_id
        self.tags: dict[str, str] = dict(experiment.tags)
        if experiment.lifecycle_stage == "deleted":
            client.restore_experiment(self.id)

    def logged(self) -> list[Logged]:
        found: list[Logged] = []
        token = None
        while True:
            page = self._client.search_runs([self.id], order_by=["start_time ASC"], max_results=500, page_token=token)
            found += [
                Logged(run.info.run_id, run.data.tags[DIGEST_TAG], run.info.status != "RUNNING")
                for run in page
                if DIGEST_TAG in run.data.tags
            ]
            if not (token := page.token):
                return found

    def add(self, contents: Sequence[RunContent]) -> None:
        from mlflow.entities import Metric, Param

        now = time.time_ns() // 1_000_000
        for place, content in enumerate(contents):
            moment, tags = now - place, tags_of(content)
            run_id = self._client.create_run(self.id, start_time=moment, tags=tags, run_name=content.name).info.run_id
            metrics = [Metric(name, value, moment, 0) for name, value in content.metrics.items()]
            params = [Param(name, value) for name, value in content.params.items()]
            for batch in zip_longest(_split(metrics, METRICS_PER_CALL), _split(params, PARAMS_PER_CALL), fillvalue=()):
                self._client.log_batch(run_id, *batch, synchronous=True)
            # Last, so that a run cut short stays RUNNING and is replaced next time.
            self._client.set_terminated(run_id, content.status, end_time=moment)

    def delete(self, run_ids: Sequence[str]) -> None:
        for run_id in run_ids:
            self._client.delete_run(run_id)

    def set_tag(self, name: str, value: str) -> None:
        self._client.set_experiment_tag(self.id, name, value)
        self.tags[name] = value

    def has_file(self, run_id: str, name: str) -> bool:
        if folder := self._served_folder(run_id):
            return (folder / name).is_file()
        return any(file.path == name for file in self._client.list_artifacts(run_id))

    def add_file(self, run_id: str, file: Path) -> None:
        if folder := self._served_folder(run_id):
            copy_into(folder, file)
        else:
            self._client.log_artifact(run_id, str(file))

    def _served_folder(self, run_id: str) -> Path | None:
        """For files that the client could reach only through a server."""
        store = self._place.store
        return store and served_folder(store, self._client.get_run(run_id).info.artifact_uri)

    def _find(self, name: str, study_id: str) -> Any:
        from mlflow.entities import ViewType

        if not study_id.replace("-", "").isalnum():
            raise ValueError("the study's id is damaged")
        # In an output folder's own store the name is enough, so that a study run afresh takes over its experiment.
        whose = f"tags.`{STUDY_ID_TAG}` = '{study_id}'" if self._place.uri else None
        found = self._client.search_experiments(ViewType.ALL, filter_string=whose)
        # A copy of a study under another name has the same id, and gets an experiment of its own.
        return next((experiment for experiment in found if experiment.tags.get(STUDY_TAG) == name), None)

    def _create(self, name: str, study_id: str) -> Any:
        from mlflow.exceptions import MlflowException

        artifacts = None  # which leaves the choice to a server
        if not self._place.uri:
            artifacts = ARTIFACT_ROOT + study_id.replace("-", "")
        elif self._place.uri.startswith(DATABASES):  # MLflow would use the current folder
            artifacts = self._place.folder.with_name(ARTIFACTS).as_uri()
        tags = KIND_TAGS | {STUDY_TAG: name, STUDY_ID_TAG: study_id}
        for title in name, f"{name} ({study_id[:8]})":
            try:
                return self._client.get_experiment(self._client.create_experiment(title, artifacts, tags))
            except MlflowException as error:
                if error.error_code != "RESOURCE_ALREADY_EXISTS":
                    raise
            if ours := self._find(name, study_id):
                return ours
        raise ValueError(f"other experiments have the names {name!r} and {title!r}")


def _split(values: list[T], size: int) -> list[list[T]]:
    return [values[start : start + size] for start in range(0, len(values), size)]
