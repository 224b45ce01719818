"""What runs in a worker process."""

import gc
import signal
import sys
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from benchkit._contracts.metric import Metric
from benchkit._contracts.plugin import Plugin
from benchkit._contracts.solver import Solver
from benchkit._errors import InputError, RunError
from benchkit._processes import RARE_GC_THRESHOLD, die_with
from benchkit._runner.heartbeat import Heartbeat
from benchkit._runner.observer import Observer, Step
from benchkit._runner.replicate import ReplicateRunner
from benchkit._runner.task import PickledTask, ScenarioTask, check_unchanged
from benchkit._store.columns import Columns, Row, by_columns

Todo = tuple[int, tuple[int, ...]]
"""A replicate, and the places in the task's list of the methods that it lacks."""

_USUAL_GC_THRESHOLD = gc.get_threshold()[0]


@dataclass(frozen=True)
class Block:
    """The rows of the first `done` replicates that the worker was given."""

    columns: Columns
    done: int
    seconds: float

    @property
    def outcomes(self) -> Iterator[tuple[str, str, str | None]]:
        """Each row's method, status and reason."""
        return zip(self.columns["method"], self.columns["status"], self.columns["reason"], strict=True)


class Worker(Observer):
    def __init__(self, heartbeat: Heartbeat) -> None:
        super().__init__()
        self.heartbeat = heartbeat
        self.begin, self.begin_score = heartbeat.begin, heartbeat.begin_score  # type: ignore[method-assign]
        self._task: PickledTask | None = None
        self._runner: ReplicateRunner | None = None
        self._warm: set[tuple[type, str]] = set()
        self._imported: set[tuple[Path, str]] = set()

    def restart_clock(self) -> None:
        self.heartbeat.restart_clock()

    def failed(self, error: BaseException) -> None:
        """A failure is not raised here, since its row records it."""

    def runner(self, task: PickledTask) -> ReplicateRunner:
        if self._runner is None or task != self._task:
            is_first, self._runner = self._task is None, None
            if not is_first:
                gc.collect()  # frees the last scenario's population before this one's is drawn
            self._task, self._runner = task, self._open(task, is_first)
        return self._runner

    def warm_up(self, plugin: Plugin, task: ScenarioTask) -> None:
        """The solver and the metrics are the same in every scenario, and need it only once."""
        if isinstance(plugin, Solver) and task.needs_plain_fits_only:
            plugin.warm_up_plain_fits()
        elif not isinstance(plugin, Solver | Metric):
            plugin.warm_up()
        elif (key := (type(plugin), repr(plugin))) not in self._warm:
            plugin.warm_up()
            self._warm.add(key)

    def _open(self, pickled: PickledTask, is_first: bool) -> ReplicateRunner:
        who = "A plugin"
        try:
            task = pickled.open()
            check_unchanged(pickled.imported.items() - self._imported)
            self._imported.update(pickled.imported.items())
            for plugin in task.plugins:
                who = f"The plugin {plugin.name!r}"
                self.warm_up(plugin, task)
            if is_first:
                gc.freeze()  # later collections skip the libraries, which saves 50 ms each time
                gc.set_threshold(_USUAL_GC_THRESHOLD)
            who = f"The generator {task.generator.name!r}"
            return ReplicateRunner(task, self)
        except (InputError, RunError):
            raise
        except Exception as error:
            raise InputError(f"{who} could not start in a worker: {type(error).__name__}: {error}") from None


_worker: Worker


def start(heartbeat: str, parent: int) -> None:
    global _worker
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the parent acts on it
    gc.set_threshold(RARE_GC_THRESHOLD)  # until the first task's plugins are ready
    _worker = Worker(Heartbeat(heartbeat))
    with suppress(OSError):
        Path(heartbeat).unlink()
    die_with(parent)
    _worker.heartbeat.claim()


def import_ahead(module: str) -> None:
    """Unlike `import_module` it returns nothing, so no module is pickled for the main process."""
    import_module(module)


def use_search_path(path: list[str]) -> None:
    """For a worker that started before the plugins were loaded, which may have added to `sys.path`."""
    sys.path[:] = path


def prepare(task: PickledTask) -> None:
    """Import and compile what the task needs."""
    _worker.runner(task)


def prepare_built_ins(pickled: PickledTask) -> None:
    """Compile the built-ins in the opposite order to `prepare`, so that two workers share that work."""
    if pickled.files or pickled.imported:  # importing the user's code may itself compile
        return
    task = pickled.open()
    for plugin in reversed(task.plugins):
        if type(plugin).__module__.partition(".")[0] in task.built_in_packages:
            _worker.warm_up(plugin, task)


def compute(task: PickledTask, todo: Sequence[Todo], fatal: Mapping[Step, str], most_seconds: float) -> Block:
    """Work through `todo`, and stop early after `most_seconds`."""
    runner = _worker.runner(task)
    started = time.monotonic()
    rows: list[Row] = []
    done = 0
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        for category in (ImportWarning, ResourceWarning):  # these come once a process, not once a fit
            warnings.simplefilter("ignore", category)
        warnings.showwarning = _worker.record_warning
        for replicate, methods in todo:
            rows += runner.rows(replicate, methods, fatal)
            done += 1
            if time.monotonic() - started > most_seconds:
                break
    _worker.heartbeat.rest()
    check_unchanged(task.read_in_use.items())
    return Block(by_columns(rows), done, time.monotonic() - started)
