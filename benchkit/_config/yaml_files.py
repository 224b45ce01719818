"""The packaged YAML files and the user's, merged by Hydra's loader. Hydra's global instance is left alone."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, cast

import yaml
from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import CachingConfigRepository
from hydra._internal.defaults_list import create_defaults_list
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.override_parser.types import Override
from hydra.core.utils import JobRuntime, setup_globals
from hydra.errors import ConfigCompositionException, HydraException
from hydra.plugins.config_source import ConfigResult
from omegaconf import DictConfig
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from benchkit._config.limits import too_deep
from benchkit._errors import InputError, unknown
from benchkit._order import natural

MAIN_CONFIG = "config"
GROUPS = ("scenario", "experiment")


@dataclass(frozen=True)
class Merged:
    """What some choices of files give. Its `hydra` node holds only what those files set."""

    config: DictConfig
    choices: dict[str, Any]
    hydra_groups: list[str]
    """Those of Hydra's own groups, such as hydra/launcher, for which the files choose something."""


class YamlFiles:
    """`config_dir` adds to the packaged files. The files in `config_path` also take the place of their namesakes."""

    def __init__(self, name: str = MAIN_CONFIG, config_dir: str | None = None, config_path: str | None = None) -> None:
        if version.getbase() is version._UNSPECIFIED_:
            version.setbase("1.3")
        setup_globals()
        JobRuntime().set("name", "benchkit")
        self.name = name
        self._folders = [Path(str(files("benchkit_conf")))]
        search_path = create_config_search_path("pkg://benchkit_conf")
        if config_dir is None and config_path is None and name != MAIN_CONFIG:
            config_dir = "."
        for given, wins in (config_path, True), (config_dir, False):
            if given is not None:
                self._folders.append(self._users_folder(Path(given).expanduser(), wins))
                has_newer_name = any(_gives_way(name) for name in self._namesakes(self._folders[-1]))
                before = "main" if wins or has_newer_name else "schema"
                search_path.prepend("command-line", f"file://{self._folders[-1]}", SearchPathQuery(provider=before))
        if not any((folder / f"{name}.yaml").is_file() for folder in self._folders):
            raise InputError(f"The config file {Path(config_dir or config_path or '.') / name}.yaml does not exist.")
        self.loader = ConfigLoaderImpl(search_path)
        self._files = CachingConfigRepository(self.loader.repository)
        self.is_group = cache(self._files.group_exists)

    def follow_search_path(self, overrides: list[Override]) -> None:
        """Also look in the folders that hydra.searchpath names."""
        self.loader._process_config_searchpath(self.name, overrides, self._files)

    def merge(self, name: str | None, choices: Sequence[Override]) -> Merged:
        """Leaves out Hydra's own defaults, which take most of the time to compose."""
        for choice in choices:
            self._check(choice)
        try:
            chosen = create_defaults_list(self._files, name, list(choices), prepend_hydra=False, skip_missing=False)
            hydra_groups = []
        except ConfigCompositionException:  # as when a file overrides one of Hydra's groups
            chosen = create_defaults_list(self._files, name, list(choices), prepend_hydra=True, skip_missing=False)
            hydra_groups = [group for group in chosen.overrides.override_choices if group.startswith("hydra/")]
        own = [default for default in chosen.defaults if not str(default.config_path).startswith("hydra/")]
        config = self.loader._compose_config_from_defaults_list(own, cast(Any, _Copies(self._files)))
        return Merged(config, chosen.overrides.known_choices, hydra_groups)

    def names(self, group: str) -> list[str]:
        """The files of a group, those in its top folder first."""
        found = {name for folder in self._folders for name in _yaml_names(folder / group)}
        return sorted(found, key=lambda name: ("/" in name, natural(name)))

    def comment(self, group: str, name: str) -> list[str]:
        """The lines of the comment that opens a file."""
        path = next(path for folder in self._folders[::-1] if (path := folder / group / f"{name}.yaml").is_file())
        opening = re.match(r"(\s*#.*\n?)*", path.read_text(encoding="utf-8-sig", errors="replace"))
        lines = [line.strip("# ") for line in (opening[0] if opening else "").splitlines()]
        return [line for line in lines if line and not line.startswith("@package")]

    def _check(self, choice: Override) -> None:
        group, value = choice.key_or_group, choice.value()
        if group == "scenario" and not isinstance(value, str) and not choice.is_delete():
            raise InputError("scenario takes one name. To run several, write: -m scenario=first,second")
        if group in GROUPS and isinstance(value, str) and not self._files.config_exists(f"{group}/{value}"):
            see = f"See 'benchkit list {group}s'. One of your own is DIR/{group}/NAME.yaml, with --config-dir DIR."
            raise unknown(group, value, self.names(group), see)

    def _users_folder(self, folder: Path, wins: bool) -> Path:
        """Hydra would pass over a file with a packaged file's name, or one that ends in .yml, in silence."""
        if not folder.is_dir():
            raise InputError(f"The config folder {folder} does not exist.")
        for name in (name for name in self._namesakes(folder) if not (wins or _gives_way(name))):
            message = f"{folder / name}.yaml has the name of a packaged config, which is read instead."
            message += " Rename it, or give its folder as --config-path to put it first."
            if name == MAIN_CONFIG or name.startswith(GROUPS):
                raise InputError(message)
            warnings.warn(message, stacklevel=1)
        strays = [path for group in GROUPS for path in (folder / group).rglob("*.yml")]
        if misnamed := [*strays, *folder.glob(f"{self.name.removesuffix('.yml')}.yml")]:
            raise InputError(f"Hydra reads only files that end in .yaml. Rename {misnamed[0]}.")
        return folder.resolve()

    def _namesakes(self, folder: Path) -> list[str]:
        packaged = [] if folder.samefile(self._folders[0]) else _yaml_names(self._folders[0])
        return [name for name in packaged if (folder / f"{name}.yaml").is_file()]


def _gives_way(name: str) -> bool:
    """Releases add experiments, and scenarios in sub-folders. A user's file that had the name first keeps it."""
    return name.startswith("experiment/") or (name.startswith("scenario/") and name.count("/") > 1)


class _Copies:
    """Hydra merges a file's nodes without copying them, so one job's settings would end up in the cached files."""

    def __init__(self, cached: CachingConfigRepository) -> None:
        self._cached = cached
        self.get_schema_source = cached.get_schema_source

    def load_config(self, config_path: str) -> ConfigResult | None:
        return deepcopy(self._cached.load_config(config_path))


def _yaml_names(folder: Path) -> list[str]:
    return [path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.yaml")]


@contextmanager
def as_input_errors() -> Iterator[None]:
    """Hydra's, OmegaConf's and YAML's errors, each as one line."""
    try:
        yield
    except MissingMandatoryValue as error:
        raise InputError(f"This scenario needs a value for {error.full_key}: add {error.full_key}=...") from error
    except RecursionError as error:
        raise too_deep("A setting") from error
    except UnicodeError as error:
        raise InputError("One of your YAML files is not in UTF-8, the only encoding that Hydra reads.") from error
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        if "RecursionError" in str(error) or "maximum recursion depth" in str(error):
            raise too_deep("A setting") from error
        message = re.split(r"\n\s*(?:Config search path|full_key)", str(error) or str(error.__cause__))[0]
        if re.search(r"Could not (find|load) 'hydra/launcher/(submitit_\w+|ray)'", message):
            extra = "slurm" if "submitit_" in message.splitlines()[0] else "ray"
            message = f'This launcher is not installed. In benchkit\'s folder, run: pip install ".[{extra}]"'
        raise InputError(" ".join(message.split())) from error
