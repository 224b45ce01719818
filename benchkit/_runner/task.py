"""What a worker needs to compute a scenario's rows, and how that reaches it."""

import copyreg
import dataclasses
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import chdir, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from benchkit._contracts.generator import DataGenerator
from benchkit._contracts.labelled import with_inner_plugins
from benchkit._contracts.method import Method
from benchkit._contracts.metric import Metric
from benchkit._contracts.plugin import Plugin
from benchkit._contracts.solver import Solver
from benchkit._errors import InputError, RunError
from benchkit._frozen.digest import digest
from benchkit._registry.discovery import Registry
from benchkit._registry.files import MODULE_PREFIX, PluginFile, moves
from benchkit._registry.fingerprint import Fingerprint
from benchkit._registry.loaded import edited_after_import, imported_files, may_differ_from_disk
from benchkit._registry.sources import file_digest
from benchkit._store.reuse import Reuse
from benchkit._store.settings import Settings

# `dataclasses` marks fields and missing defaults with objects that it compares by `is`, so these must be pickled by
# name. With copies of them, a class that is pickled by value would arrive without its fields (cloudpickle 2), or with
# a default factory for each (cloudpickle 3).
copyreg.pickle(type(vars(dataclasses)["_FIELD"]), lambda kind: (getattr, (dataclasses, kind.name)))
copyreg.pickle(type(dataclasses.MISSING), lambda _: (getattr, (dataclasses, "MISSING")))


@dataclass(frozen=True)
class StoredFits:
    """The folder of a study, and what a method is to take from a result in it."""

    study: Path
    reuse: Reuse


@dataclass(frozen=True)
class LabelledMethod:
    """A method under its label, and the result that its rows belong to."""

    label: str
    method: Method
    result: str
    """Its id."""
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
    """The one that the scenario's kind of outcome picked."""
    settings: Settings
    attempt: int
    """The number that its rows carry, so that they count in place of earlier tries."""
    built_in_packages: frozenset[str] = frozenset()
    stream: str | None = None
    """The key of its random streams as the study records it. Without one, the generator is asked."""

    @property
    def plugins(self) -> list[Plugin]:
        outer = [self.solver, self.generator, *(labelled.method for labelled in self.methods), *self.metrics]
        return [plugin for holder in outer for plugin in with_inner_plugins(holder)]

    @property
    def needs_plain_fits_only(self) -> bool:
        """Whether the class of every method, at any depth, declares `plain_fits_only` itself."""
        methods = (plugin for plugin in self.plugins if isinstance(plugin, Method))
        return all(vars(type(method)).get("plain_fits_only") for method in methods)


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
    import_folder: Path | None = None
    """The folder that was current until a plugin file changed it. A worker starts in the new one."""

    @classmethod
    def pack(cls, task: ScenarioTask, fingerprints: Collection[Fingerprint], registry: Registry) -> "PickledTask":
        """Pickle the task. The worker imports a module from disk only if it is sure to find the same code there.

        Other modules are pickled by value, which puts their code inside the pickle. Those are the ones that it could
        not import, and the ones that a notebook or an edit may have made differ from their files.
        """
        modules = {type(plugin).__module__ for plugin in task.plugins}
        unimportable = {name for name in modules if not _is_importable(_package_of(name))}
        may_differ = [
            fingerprint.reach
            for fingerprint in fingerprints
            if may_differ_from_disk(fingerprint.reach, from_python=registry.origin(fingerprint.plugin) == "python")
        ]
        as_loaded = {
            name for reach in may_differ for name in reach.modules if _package_of(name) not in task.built_in_packages
        }
        content = None
        with suppress(Exception):
            content = _pickled(task, by_value=unimportable | as_loaded)
        if content is None:
            # Something in those modules cannot be pickled. Their files will do, unless one is known to differ.
            if edited := [file for reach in may_differ for file in edited_after_import(reach)]:
                raise InputError(
                    f"{edited[0]} was edited after it was imported. Reload it or restart Python, and run again."
                )
            content, as_loaded = _pickled(task, by_value=unimportable), set()

        imported: dict[Path, str] = {}
        read_in_use: dict[Path, str] = {}
        for fingerprint in fingerprints:
            files = imported_files(fingerprint.reach)
            imported |= {file: file_digest(file) for name, file in files.items() if name not in as_loaded}
            read_in_use |= fingerprint.files_read_in_use
        import_folder = next((moves[file].before for file in registry.files if file in moves), None)
        return cls(registry.files, content, imported, read_in_use, import_folder)

    def open(self) -> ScenarioTask:
        folder = self.import_folder
        with chdir(folder) if folder and folder.is_dir() else nullcontext():  # a cluster's node may lack it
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


def _pickled(task: ScenarioTask, by_value: set[str]) -> bytes:
    with _pickling_by_value(by_value):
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
def _pickling_by_value(names: set[str]) -> Iterator[None]:
    """Inside the block, cloudpickle copies the code of these modules where it would otherwise name them."""
    names = names - {"__main__"} - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _package_of(module: str) -> str:
    return module.partition(".")[0]


def _is_importable(package: str) -> bool:
    """Whether a worker can import it. It loads the plugin files itself, but could not find a test file, for example."""
    return package.startswith(MODULE_PREFIX) or _is_found(package, tuple(sys.path))


@cache
def _is_found(package: str, search_path: tuple[str, ...]) -> bool:
    """`search_path` is there only so that the cache asks again once `sys.path` has changed."""
    return any(finder.find_spec(package, None) for finder in sys.meta_path)
