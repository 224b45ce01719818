"""Runs a plan's work through one of Hydra's launchers. Jobs only add files of rows to the shared study folder."""

import os
from collections import deque
from collections.abc import Sequence
from contextlib import chdir
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import JobStatus, env_override
from hydra.types import HydraContext
from omegaconf import DictConfig, open_dict

from benchkit._config.composer import Composer
from benchkit._config.hydra_keys import environment
from benchkit._config.literals import literal
from benchkit._config.request import Execution
from benchkit._config.yaml_files import MAIN_CONFIG
from benchkit._counts import count
from benchkit._errors import RunError
from benchkit._pipeline.studies import Launch
from benchkit._runner import pool
from benchkit._runner.queue import ReplicateQueue
from benchkit._terminal.console import Terminal


@dataclass(frozen=True)
class _Jobs:
    """Hydra's task function. It carries the plan, with the text of any plugin files, to each job."""

    parts: list[ReplicateQueue]
    workers: int | None
    timeout: float
    folder: Path
    """The current folder at the launch, where the names of data files start from."""
    environment: dict[str, str]

    def __call__(self, config: DictConfig) -> None:
        workers = self.workers or int(os.environ.get("SLURM_CPUS_PER_TASK", "1"))
        part = self.parts[config.part]
        if not part.study.is_dir():
            raise RunError(f"This job cannot see {part.study}. output_dir must be on a shared file system.")
        with chdir(self.folder if self.folder.is_dir() else Path.cwd()), env_override(self.environment):
            pool.compute([replace(part, todo=deque(part.todo))], workers, self.timeout, pool.Listener())


def launcher_for(composer: Composer, main: DictConfig, logs: Path) -> Launch | None:
    """None for Hydra's basic launcher, whose jobs share this process's workers instead."""
    if main.hydra.launcher._target_.endswith("BasicLauncher"):
        return None
    return partial(_launch, composer, main, logs)


def _launch(
    composer: Composer,
    main: DictConfig,
    logs: Path,
    queues: Sequence[ReplicateQueue],
    execution: Execution,
    terminal: Terminal,
) -> None:
    parts = [part for queue in queues for part in _split(queue, execution.replicates_per_job)]
    # A queue with nothing to do compiles the plugins here, so that the jobs do not all compile them at once.
    pool.compute([replace(parts[0], todo=deque())], 1, execution.timeout, pool.Listener())
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    with open_dict(main):
        main.hydra.sweep.dir = str(logs.resolve()).replace("${", r"\${")
        # Each job composes a config of its own, for which it needs nothing from the user's files or overrides.
        main.hydra.job.config_name = MAIN_CONFIG
        main.hydra.overrides.hydra = [f"hydra.sweep.dir={literal(str(logs.resolve()))}"]
    HydraConfig.instance().set_config(main)
    jobs = _Jobs(parts, execution.workers, execution.timeout, Path.cwd(), environment(main))
    terminal.say(f"Launching {count(len(parts), 'job')}. Their logs are in {logs}.")
    try:
        context = HydraContext(config_loader=composer.loader, callbacks=Callbacks(main))
        launcher = Plugins.instance().instantiate_launcher(hydra_context=context, task_function=jobs, config=main)
        returns = launcher.launch([[f"+part={number}"] for number in range(len(parts))], initial_job_idx=0)
    except Exception as error:
        terminal.warn(f"The launcher stopped: {type(error).__name__}: {_first_line(error)}")
        return
    for leftover in logs.rglob("*.pkl"):  # submitit's way of passing jobs, which a stored study should not carry
        leftover.unlink()
    for part, returned in zip(parts, returns, strict=False):
        if returned.status != JobStatus.COMPLETED:
            terminal.warn(f"A job of {part.scenario} failed: {_first_line(returned._return_value)}")


def _split(queue: ReplicateQueue, size: int | None) -> list[ReplicateQueue]:
    todo = list(queue.todo)
    size = size or len(todo)
    study = queue.study.resolve()
    return [replace(queue, study=study, todo=deque(todo[start : start + size])) for start in range(0, len(todo), size)]


def _first_line(error: object) -> str:
    return str(error).strip().partition("\n")[0]
