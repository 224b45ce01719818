"""`benchkit KEY=VALUE ...`: a run or a sweep. Other commands that take a run's keys share its parts."""

import sys
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import yaml
from hydra.core.utils import env_override

from benchkit._cli.arguments import Parser, add_plugins
from benchkit._cli.inspection import INFO, show_config, show_info
from benchkit._config.choices import as_list
from benchkit._config.composer import Composer
from benchkit._config.hydra_keys import environment
from benchkit._config.jobs import Sweep
from benchkit._config.request import JobConfig
from benchkit._config.resolve import resolve
from benchkit._runner.early import started_early

if TYPE_CHECKING:
    from benchkit._pipeline.studies import Launch


def sweep(words: Sequence[str]) -> int:
    parser = Parser(prog="benchkit", add_help=False, allow_abbrev=False)
    add_run_arguments(parser)
    with composed(parser.parse(words)) as run, run.workers_starting():
        if not run.jobs:
            return 0
        requests = resolve(run.jobs)
        from benchkit._search.precision import run_requests

        _, went_well = run_requests(requests, run.launch(requests[0].folder), run.log)
    return 0 if went_well else 1


def add_run_arguments(parser: ArgumentParser) -> None:
    """KEY=VALUE, Hydra's flags and `--plugins`."""
    add = parser.add_argument
    add("overrides", metavar="KEY=VALUE", nargs="*", help="the keys of a run; see 'benchkit --help'")
    add("-m", "--multirun", action="store_true", help="sweep over the keys that have several values")
    add("-r", "--run", action="store_true", help="do not sweep, which is the default")
    add("-cd", "--config-dir", metavar="DIR", help="a folder with configs of your own")
    add("-cp", "--config-path", metavar="DIR", help="the same, and its files replace packaged ones of their name")
    add("-cn", "--config-name", metavar="NAME", help="start from NAME.yaml")
    add("-c", "--cfg", choices=["job", "hydra", "all"], help="print the config, and run nothing")
    add("-p", "--package", metavar="KEY", help="with --cfg, print only this key")
    add("--resolve", action="store_true", help="with --cfg, also fill in ${...} under hydra")
    add("-i", "--info", nargs="?", const="all", choices=INFO, help="print what Hydra knows, and run nothing")
    add_plugins(parser)


@dataclass
class Composed:
    """What a command line asks for."""

    jobs: list[JobConfig]
    """None at all if it only asked to see the config, which has then been printed."""
    _composer: Composer
    _sweep: Sweep
    _command: str
    _logs: Path = field(default_factory=lambda: Path("logs", datetime.now().strftime("%Y-%m-%d_%H-%M-%S.%f")[:-3]))

    def workers_starting(self, replicates: int | None = None) -> AbstractContextManager[None]:
        """Start this machine's workers now, if the run seems to need them and has its libraries yet to import.

        `replicates` is for a command that ignores that key. The jobs' values have not been checked yet.
        """
        # Hydra's keys may choose a launcher. With pandas loaded, the slow imports are over and there is no wait to use.
        if not self.jobs or self._sweep.sets_hydra or "pandas" in sys.modules:
            return nullcontext()
        values = self.jobs[0].values
        workers, each = values.get("workers"), replicates or values.get("replicates")
        if values.get("dry_run") or not (isinstance(workers, int | None) and isinstance(each, int)):
            return nullcontext()
        return started_early(workers, each * len(self.jobs))

    def launch(self, study: Path) -> "Launch | None":
        """The launcher that was chosen, with its logs in this study's folder. None means this machine."""
        if not self._sweep.sets_hydra:
            return None
        from benchkit._pipeline.launcher import launcher_for

        return launcher_for(self._composer, self._sweep.main, study / self._logs)

    def log(self, study: Path) -> None:
        """Save the command and its jobs. After the first job's config come only the keys that differ from it."""
        own = [job for job in self._sweep.jobs if str(job.values["study"]) == study.name]
        first = own[0].values if own else {}
        configs = [first, *({k: v for k, v in job.values.items() if v != first.get(k)} for job in own[1:])]
        jobs = [{"overrides": job.overrides, "config": config} for job, config in zip(own, configs, strict=False)]
        dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
        text = yaml.dump({"command": self._command, "jobs": jobs}, Dumper=dumper, sort_keys=False)
        (study / self._logs).mkdir(parents=True, exist_ok=True)
        (study / self._logs / "hydra.yaml").write_text(text, encoding="utf-8")


@contextmanager
def composed(arguments: Namespace) -> Iterator[Composed]:
    """Compose the jobs of `add_run_arguments`. Inside the block, the environment is as hydra.job.env_set asks."""
    composer = Composer(arguments.config_dir, arguments.config_name, arguments.config_path)
    if not arguments.cfg and (arguments.resolve or arguments.package):
        warnings.warn("--resolve and --package are ignored without --cfg job.", stacklevel=1)
    found = Sweep(composer, arguments.overrides, arguments.multirun)
    for message in found.warnings:
        warnings.warn(message, stacklevel=1)
    if arguments.plugins:
        for values in (job.values for job in found.jobs):
            values["plugins"] = [*as_list(values["plugins"] or None), *arguments.plugins]
    if arguments.cfg:
        show_config(found, arguments.cfg, arguments.package, arguments.resolve)
    elif arguments.info:
        show_info(composer, found, arguments.info)
    jobs = [] if arguments.cfg or arguments.info else found.jobs
    with env_override(environment(found.main) if found.sets_hydra else {}):
        yield Composed(jobs, composer, found, arguments.command_line)
