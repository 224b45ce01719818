"""What a worker needs to compute a scenario's rows, and how that reaches it."""

import copyreg
import dataclasses
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from benchkit._contracts.generator import DataGenerator
from benchkit._contracts.method import Method
from benchkit._contracts.metric import Metric
from benchkit._contracts.plugin import Plugin
from benchkit._contracts.solver import Solver
from benchkit._errors import InputError, RunError
from benchkit._frozen.digest import digest
from benchkit._registry.discovery import Registry
from benchkit._registry.files import MODULE_PREFIX, PluginFile
from benchkit._registry.fingerprint import Fingerprint
from benchkit._registry.loaded import edited_after_import, imported_files, may_differ_from_disk
from benchkit._registry.options import with_inner_plugins
from benchkit._registry.sources import file_digest
from benchkit._store.records import Settings

# `dataclasses` recognises its markers by identity. A class that travels whole would arrive with copies of them, and
# so without its fields under cloudpickle 2, and with a default factory for each under cloudpickle 3.
copyreg.pickle(type(vars(dataclasses)["_FIELD"]), lambda kind: (getattr, (dataclasses, kind.name)))
copyreg.pickle(type(dataclasses.MISSING), lambda _: (getattr, (dataclasses, "MISSING")))


@dataclass(frozen=True)
class StoredFits:
    """A stored result that holds the models which a method would fit."""

    study: Path
    scenario: str
    result: str
    kept: Mapping[str, tuple[str, ...]]
    """By a metric's label, the columns whose scores still hold."""
    unusable: frozenset[int]
    """The replicates that are to be fitted again all the same."""
    retry_metrics: bool
    """Whether the cells in which a metric failed are scored again."""


@dataclass(frozen=True)
class LabelledMethod:
    """A method under its label, and the result that its rows belong to."""

    label: str
    method: Method
    result: str
    metrics: tuple[int, ...]
    """The metrics that score it, as indices into `ScenarioTask.metrics`."""
    stored: StoredFits | None = None


@dataclass(frozen=True)
class ScenarioTask:
    """All that a worker needs to compute any replicate of one scenario."""

    scenario: str
    generator: DataGenerator
    data_digest: str
    """The generator's `data_digest` when the run was planned."""
    methods: tuple[LabelledMethod, ...]
    metrics: tuple[Metric, ...]
    solver: Solver
    """The study's, or for a time to event the one that this offers."""
    settings: Settings
    attempt: int
    built_in_packages: frozenset[str] = frozenset()
    stream: str | None = None
    """The key of its random streams as the study records it. Without one, the generator is asked."""

    @property
    def plugins(self) -> list[Plugin]:
        outer = [self.solver, self.generator, *(labelled.method for labelled in self.methods), *self.metrics]
        return [plugin for each in outer for plugin in with_inner_plugins(each)]


@dataclass(frozen=True)
class PickledTask:
    """A task on its way to a worker, which must run the very code that the planner identified."""

    files: tuple[PluginFile, ...]
    """The plugin files, which are imported before it is unpickled."""
    content: bytes
    imported: Mapping[Path, str]
    """The digest of each of the user's modules that the worker imports from disk as it starts."""
    read_in_use: Mapping[Path, str]
    """The same for the files that it may read at any time."""

    @classmethod
    def pack(cls, task: ScenarioTask, fingerprints: Collection[Fingerprint], registry: Registry) -> "PickledTask":
        """Code that a worker might not find on disk as it is loaded here travels whole, inside the pickle."""
        whole = {type(plugin).__module__ for plugin in task.plugins}
        whole = {name for name in whole if not _is_importable(name.partition(".")[0])}
        uncertain = [
            it for it in fingerprints if may_differ_from_disk(it.reach, registry.origin(it.plugin) == "python")
        ]
        loaded = {name for it in uncertain for name in it.reach.modules}
        loaded = {name for name in loaded if name.partition(".")[0] not in task.built_in_packages}
        content = None
        with suppress(Exception):
            content = _pickled(task, whole | loaded)
        if content is None:
            for file in (file for it in uncertain for file in edited_after_import(it.reach)):
                raise InputError(
                    f"{file} was edited after it was imported. Reload it or restart Python, and run again."
                )
            content, loaded = _pickled(task, whole), set()
        imported = (
            file for it in fingerprints for name, file in imported_files(it.reach).items() if name not in loaded
        )
        in_use = {file: checksum for it in fingerprints for file, checksum in it.files_read_in_use.items()}
        return cls(registry.files, content, {file: file_digest(file) for file in imported}, in_use)

    def open(self) -> ScenarioTask:
        for file in self.files:
            file.load()
        task: ScenarioTask = cloudpickle.loads(self.content)
        return task


def data_digest(generator: DataGenerator) -> str:
    """Changes with the data that a generator, or one inside it, has read. It is the same in every process."""
    return digest([_without_objects(plugin.identity()) for plugin in with_inner_plugins(generator)])


def _without_objects(value: Any) -> Any:
    """Leaves out functions and the like. They reach a worker in the pickle, but may have another digest there."""
    if isinstance(value, Mapping):
        return {key: _without_objects(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_objects(item) for item in value]
    return value if isinstance(value, int | float | str | np.ndarray | np.generic) else None


def check_unchanged(digests: Iterable[tuple[Path, str]]) -> None:
    """Rows made after an edit must not be stored as if they were made before it."""
    for file, planned in digests:
        if file_digest(file) != planned:
            raise RunError(f"{file} changed during the run. Run the same command to go on with it as it is now.")


def _pickled(task: ScenarioTask, whole: set[str]) -> bytes:
    with _by_value(whole):
        try:
            return bytes(cloudpickle.dumps(task))
        except Exception as error:
            culprit = next((plugin.name for plugin in task.plugins if not _pickles(plugin)), task.scenario)
            raise InputError(
                f"The plugin {culprit!r} cannot be sent to worker processes: {error}. "
                "Keep open files, locks and connections out of its options and the globals that it uses."
            ) from error


def _pickles(value: Any) -> bool:
    try:
        cloudpickle.dumps(value)
    except Exception:
        return False
    return True


@contextmanager
def _by_value(names: set[str]) -> Iterator[None]:
    names = names - {"__main__"} - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _is_importable(top: str) -> bool:
    """A worker could not import a test file, for example."""
    return top.startswith(MODULE_PREFIX) or _is_found(top, tuple(sys.path))


@cache
def _is_found(top: str, search_path: tuple[str, ...]) -> bool:
    return any(finder.find_spec(top, None) for finder in sys.meta_path)
