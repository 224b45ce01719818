"""The store that MLFLOW_TRACKING_URI names, written through MLflow's client."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import zip_longest
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock

from benchkit._tracking.embedded import ARTIFACTS, create_store, user_name
from benchkit._tracking.environment import quiet_mlflow
from benchkit._tracking.mirror import KIND_TAGS, Logged, NotLogged
from benchkit._tracking.records import DIGEST_TAG, STUDY_ID_TAG, STUDY_TAG, Record

T = TypeVar("T")

DATABASES = ("sqlite", "postgresql", "mysql", "mssql")
# MLflow takes 100 parameters in a call, and 1,000 values in all.
PARAMS_PER_CALL = 100
METRICS_PER_CALL = 900


@contextmanager
def remote_experiment(uri: str, folder: Path, name: str, study_id: str, create: bool) -> Iterator["RemoteExperiment"]:
    """The experiment of the study in `folder`, which one process at a time may write."""
    with ExitStack() as stack:
        with suppress(OSError):  # A read-only study can still be logged.
            stack.enter_context(FileLock(folder / ".mlflow.lock"))
        stack.enter_context(quiet_mlflow())
        from mlflow import MlflowClient

        artifacts = None
        if uri.startswith(DATABASES):
            _open_database(uri)
            # With no server to choose a place, MLflow would use the current folder.
            artifacts = (folder.parent / ARTIFACTS).as_uri()
        yield RemoteExperiment(MlflowClient(uri), name, study_id, artifacts, create)


def _open_database(uri: str) -> None:
    """Fail at once where MLflow would retry for minutes, and make a new SQLite store safely."""
    import sqlalchemy

    url = sqlalchemy.make_url(uri)
    if url.get_backend_name() == "sqlite":
        if url.database and url.database != ":memory:" and not url.query:
            Path(url.database).parent.mkdir(parents=True, exist_ok=True)
            create_store(Path(url.database))
    else:
        sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool).connect().close()


class RemoteExperiment:
    """An experiment in a store that others may share, where only the study's id tells whose it is."""

    def __init__(self, client: Any, name: str, study_id: str, artifacts: str | None, create: bool) -> None:
        self._client = client
        found = self._find(name, study_id)
        if not found and not create:
            raise NotLogged
        experiment = found or self._create(name, study_id, artifacts)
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

    def add(self, records: Sequence[Record]) -> None:
        from mlflow.entities import Metric, Param

        now = time.time_ns() // 1_000_000
        for place, record in enumerate(records):
            moment = now - place
            tags = {"mlflow.user": user_name(), DIGEST_TAG: record.digest}
            run_id = self._client.create_run(self.id, start_time=moment, tags=tags, run_name=record.name).info.run_id
            metrics = [Metric(name, value, moment, 0) for name, value in record.metrics.items()]
            params = [Param(name, value) for name, value in record.params.items()]
            for batch in zip_longest(_split(metrics, METRICS_PER_CALL), _split(params, PARAMS_PER_CALL), fillvalue=()):
                self._client.log_batch(run_id, *batch, synchronous=True)
            # Last, so that a run cut short stays RUNNING and is replaced next time.
            self._client.set_terminated(run_id, record.status, end_time=moment)

    def delete(self, run_ids: Sequence[str]) -> None:
        for run_id in run_ids:
            self._client.delete_run(run_id)

    def set_tag(self, name: str, value: str) -> None:
        self._client.set_experiment_tag(self.id, name, value)
        self.tags[name] = value

    def has_file(self, run_id: str, name: str) -> bool:
        return any(file.path == name for file in self._client.list_artifacts(run_id))

    def add_file(self, run_id: str, file: Path) -> None:
        self._client.log_artifact(run_id, str(file))

    def _find(self, name: str, study_id: str) -> Any:
        from mlflow.entities import ViewType

        if not study_id.replace("-", "").isalnum():
            raise ValueError("the study's id is damaged")
        found = self._client.search_experiments(ViewType.ALL, filter_string=f"tags.`{STUDY_ID_TAG}` = '{study_id}'")
        # A copy of a study under another name has the same id, and gets an experiment of its own.
        return next((experiment for experiment in found if experiment.tags.get(STUDY_TAG) == name), None)

    def _create(self, name: str, study_id: str, artifacts: str | None) -> Any:
        from mlflow.exceptions import MlflowException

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
