"""The settings that keep MLflow quiet, quick to give up, and off the internet."""

import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

NO_OUTSIDE_CALLS = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}

# By default MLflow retries a dead server for minutes. A user's own values win.
_UNLESS_SET = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}


def for_mlflow_process() -> dict[str, str]:
    """The environment of an MLflow command. MLFLOW_ variables that were set for some other server must not steer it."""
    return {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW_")} | NO_OUTSIDE_CALLS


@contextmanager
def quiet_mlflow() -> Iterator[None]:
    """Import and call MLflow inside this. The caller's environment and logging come back as they were."""
    wanted = {name: value for name, value in _UNLESS_SET.items() if name not in os.environ} | NO_OUTSIDE_CALLS
    before = {name: os.environ.get(name) for name in wanted}
    silenced = logging.root.manager.disable
    os.environ.update(wanted)
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(silenced)
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
