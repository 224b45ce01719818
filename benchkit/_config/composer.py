"""Hydra's part: overrides and YAML files become one config a job.

The sweep is expanded here and not by `hydra.main`, so that every job is checked before any starts
and all share one pool of workers.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any, cast

import yaml
from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import CachingConfigRepository
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra._internal.defaults_list import create_defaults_list
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.utils import JobRuntime, setup_globals
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from benchkit._config.defaults import packaged
from benchkit._config.literals import literal
from benchkit._errors import InputError, unknown

MAIN_CONFIG = "config"
_OPEN_GROUPS = ("scenario.", "method.", "metric.")
_MOST_JOBS = 100_000


@dataclass(frozen=True)
class JobConfig:
    """One job of a sweep, as plain values."""

    values: dict[str, Any]
    overrides: list[str]
    scenario: str
    scenario_file: dict[str, Any]
    """The scenario's settings before any override."""


class Composer:
    """Composes configs from the packaged files and the user's, leaving Hydra's global instance alone."""

    def __init__(self, config_dir: str | None = None, config_name: str | None = None) -> None:
        if version.getbase() is version._UNSPECIFIED_:
            version.setbase("1.3")
        setup_globals()
        JobRuntime().set("name", "benchkit")
        self._name = (config_name or MAIN_CONFIG).removesuffix(".yaml")
        self._folders = [Path(str(files("benchkit_conf")))]
        search_path = create_config_search_path("pkg://benchkit_conf")
        if config_dir is not None or config_name is not None:
            self._folders.append(self._users_folder(Path(config_dir or ".")))
            search_path.prepend("command-line", f"file://{self._folders[1]}", SearchPathQuery(provider="schema"))
        self.loader = ConfigLoaderImpl(search_path)
        self._files = CachingConfigRepository(self.loader.repository)
        self._parser = OverridesParser.create(config_loader=self.loader)
        self._scenarios: dict[str, dict[str, Any]] = {}

    def compose(self, arguments: Sequence[str], multirun: bool) -> tuple[DictConfig, list[JobConfig]]:
        """The launching config, with its `hydra` node, and the jobs."""
        with _as_input_errors():
            overrides = [self._parse(argument) for argument in arguments]
            fixed = [str(override.input_line) for override in overrides if not override.is_sweep_override()]
            self._check_scenario(fixed)
            main = self.loader.load_configuration(self._name, fixed, RunMode.MULTIRUN)
            if "replicates" not in main:
                raise InputError(f"{self._name}.yaml must start with the line: defaults: [config, _self_]")
            if not main.hydra.sweeper._target_.endswith("BasicSweeper"):
                raise InputError("Only Hydra's basic sweeper can run a study. Leave out hydra/sweeper.")
            from_file = [self._parse(f"{key}={value}") for key, value in (main.hydra.sweeper.params or {}).items()]
            swept = [override.input_line for override in overrides if override.is_sweep_override()]
            if swept and not multirun and main.hydra.mode != RunMode.MULTIRUN:
                raise InputError(f"{str(swept[0]).lstrip('+')} has several values. Add -m to sweep over them.")
            own = [override for override in [*from_file, *overrides] if not override.is_hydra_override()]
            _check_job_count(own)
            return main, [self.job(job) for job in BasicSweeper.split_arguments(own, None)[0]]

    def job(self, overrides: list[str]) -> JobConfig:
        """The config for overrides that sweep nothing."""
        with _as_input_errors():
            self._check_scenario(overrides)
            if self._name == MAIN_CONFIG:
                config, scenario = self._load_packaged(overrides)
            else:
                config = self.loader.load_configuration(self._name, overrides, RunMode.RUN)
                scenario = config.hydra.runtime.choices.get("scenario")
            if scenario is None:
                raise InputError("A run needs a scenario. See 'benchkit list'.")
            own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
            values = cast(dict[str, Any], OmegaConf.to_container(own, resolve=True, throw_on_missing=True))
            untouched = self._name == MAIN_CONFIG and not any("scenario." in override for override in overrides)
            return JobConfig(values, overrides, scenario, values["scenario"] if untouched else self.scenario(scenario))

    def scenario(self, name: str) -> dict[str, Any]:
        """The settings in a scenario's file and the shared parts that it names."""
        if name not in self._scenarios:
            overrides = [f"scenario={literal(name)}"]
            self._check_scenario(overrides)
            with _as_input_errors():
                config, _ = self._load_packaged(overrides)
                self._scenarios[name] = cast(dict[str, Any], OmegaConf.to_container(config.scenario, resolve=True))
        return self._scenarios[name]

    def _load_packaged(self, overrides: list[str]) -> tuple[DictConfig, str | None]:
        """The config and its scenario's name, without Hydra's own node, which takes most of the time to compose."""
        parsed = self._parser.parse_overrides(overrides)
        chosen = create_defaults_list(self._files, MAIN_CONFIG, parsed, prepend_hydra=False, skip_missing=False)
        config = self.loader._compose_config_from_defaults_list(chosen.defaults, self._files)
        OmegaConf.set_struct(config, True)
        self.loader._apply_overrides_to_config(chosen.config_overrides, config)
        return config, chosen.overrides.known_choices.get("scenario")

    def _parse(self, argument: str) -> Override:
        key, equals, value = argument.partition("=")
        if not equals and not key.startswith("~"):
            raise InputError(f"{argument!r} is neither a command nor a key=value setting. See 'benchkit --help'.")
        top = re.split(r"[./@]", key.lstrip("+~"))[0]
        if top not in (*packaged(), "hydra") and not any((folder / top).is_dir() for folder in self._folders[1:]):
            raise unknown("key", top, packaged(), "See 'benchkit --help'.")
        if key.startswith(_OPEN_GROUPS):
            key = f"++{key}"  # options are declared by the plugins, so Hydra has not heard of them
        try:
            return self._parser.parse_overrides([key + equals + value])[0]  # only this form can expand a glob
        except HydraException as error:
            # Names and paths may hold brackets or letters that Hydra's grammar takes only in quotes.
            if not re.search(r"[,'\"\[\]{}]|^\w+\(", value):
                return self._parser.parse_override(f"{key}={literal(value)}")
            raise InputError(
                f"Cannot read {argument!r}. Check its brackets, and put text with unusual characters "
                """in quotes of its own, as in 'plugins=["my (new) method.py"]'."""
            ) from error

    def _check_scenario(self, overrides: Sequence[str]) -> None:
        for override in overrides:
            if override.startswith("scenario="):
                name = self._parser.parse_override(override).value()
                if not isinstance(name, str):
                    raise InputError("scenario takes one name. To run several, write: -m scenario=first,second")
                if not self.loader.repository.config_exists(f"scenario/{name}"):
                    known = [name for folder in self._folders for name in _yaml_names(folder / "scenario")]
                    raise unknown("scenario", name, known)

    def _users_folder(self, folder: Path) -> Path:
        """Hydra would pass over a file with a packaged file's name, or one that ends in .yml, in silence."""
        if not folder.is_dir():
            raise InputError(f"The config folder {folder} does not exist.")
        taken = [MAIN_CONFIG, *(f"scenario/{name}" for name in _yaml_names(self._folders[0] / "scenario"))]
        for path in (folder / f"{name}.yaml" for name in taken):
            if path.is_file() and not folder.samefile(self._folders[0]):
                raise InputError(f"{path} has the name of a packaged config, which would be read instead. Rename it.")
        for path in [*(folder / "scenario").rglob("*.yml"), *folder.glob(f"{self._name.removesuffix('.yml')}.yml")]:
            raise InputError(f"Hydra reads only files that end in .yaml. Rename {path}.")
        if self._name != MAIN_CONFIG and not (folder / f"{self._name}.yaml").is_file():
            raise InputError(f"The config file {folder / self._name}.yaml does not exist.")
        return folder.resolve()


def _yaml_names(folder: Path) -> list[str]:
    return [path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.yaml")]


def _check_job_count(overrides: Sequence[Override]) -> None:
    jobs = 1
    for override in overrides:
        if override.is_sweep_override() and override.is_discrete_sweep():
            values = sum(1 for _ in zip(range(_MOST_JOBS + 1), override.sweep_iterator(), strict=False))
            if not values:
                raise InputError(f"{override.input_line} matches nothing. See 'benchkit list'.")
            jobs *= values
    if jobs > _MOST_JOBS:
        raise InputError(f"This sweep has more than {_MOST_JOBS:,} jobs, which is the limit.")


@contextmanager
def _as_input_errors() -> Iterator[None]:
    try:
        yield
    except MissingMandatoryValue as error:
        raise InputError(f"This scenario needs a value for {error.full_key}: add {error.full_key}=...") from error
    except UnicodeError as error:
        raise InputError("One of your YAML files is not in UTF-8, the only encoding that Hydra reads.") from error
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        message = re.split(r"\n\s*(?:Config search path|full_key)", str(error) or str(error.__cause__))[0]
        if re.search(r"Could not (find|load) 'hydra/launcher/(submitit_\w+|ray)'", message):
            extra = "slurm" if "submitit_" in message.splitlines()[0] else "ray"
            message = f"This launcher is not installed. In benchkit's folder, run: pip install '.[{extra}]'"
        raise InputError(" ".join(message.split())) from error
