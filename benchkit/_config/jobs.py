"""The jobs of a command line.

The sweep is expanded here and not by `hydra.main`, so that every job is checked before any starts and all share one
pool of workers.

Take `-m scenario=a,b scenario.epv=3,5 replicates=100`. Hydra calls each `key=value` an *override*. Each key is an
*axis*: a list with an override for each of its values. The three axes make a *grid* of four jobs (`expansion.py`).

`scenario=a` is a *choice*: it picks a file, so Hydra must compose a config for it, which is slow. `scenario.epv=3` only
sets a value. So just two configs are composed, as *templates*, and each job's `epv` is *set in place* in one of them
(`templates.py`).

Keys that start with `hydra` are Hydra's own. They are never swept, and this file deals with them.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, cast

from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict

from benchkit._config import hydra_keys
from benchkit._config.composer import Composer
from benchkit._config.expansion import Expansion
from benchkit._config.hydra_keys import SWEEP_KEYS, is_under
from benchkit._config.request import JobConfig
from benchkit._config.templates import JobMaker, Template
from benchkit._config.yaml_files import Merged, as_input_errors
from benchkit._errors import InputError


class Sweep:
    """The jobs of one command line, each as it would be composed alone."""

    jobs: list[JobConfig]
    sets_hydra: bool
    """Whether the user set any key of Hydra's own, besides those that define a sweep. Only then is `main` needed."""
    warnings: list[str]
    """About the keys of Hydra's own that do not have their usual effect."""

    @as_input_errors()
    def __init__(self, composer: Composer, words: Sequence[str], multirun: bool) -> None:
        self._composer = composer
        parsed = [composer.parse(word) for word in words]
        overrides = [override for override in parsed if not override.is_hydra_override()]
        of_hydra = [override for override in parsed if override.is_hydra_override()]
        self._hydra_overrides = [override for override in of_hydra if not override.is_sweep_override()]
        composer.files.follow_search_path(self._hydra_overrides)

        expansion = Expansion(composer, overrides, self._hydra_overrides, multirun)
        self._first_job = [axis[0] for axis in expansion.grids[0]]
        typed_keys = [override.key_or_group for override in overrides]
        maker = JobMaker(composer, typed_keys, expansion.multirun, hydra_node=lambda: self.main.hydra)
        self.jobs = [job for grid in expansion.grids for job in maker.jobs_of(grid)]

        # Hydra's own settings are one for the whole sweep: those in the first job's files, and the typed ones.
        in_files = [_hydra_settings_in(template.base) for template in maker.templates]
        settings = in_files[0] | {override.key_or_group: override.value() for override in self._hydra_overrides}
        self.sets_hydra = any(not is_under(key, *SWEEP_KEYS) for key in settings)
        if self.sets_hydra and not self.main.hydra.sweeper._target_.endswith("BasicSweeper"):
            raise InputError("Only Hydra's basic sweeper can run a study. Leave out hydra/sweeper.")
        warnings = [
            *(hydra_keys.swept(override.key_or_group) for override in filter(Override.is_sweep_override, of_hydra)),
            *expansion.warnings,
            *_warnings_of_differences(in_files),
            *_warnings_of_unused(settings, maker.templates),
        ]
        self.warnings = list(dict.fromkeys(warnings))

    @cached_property
    def main(self) -> DictConfig:
        """The first job's config together with Hydra's whole node, which is slow to compose."""
        composer = self._composer
        with as_input_errors():
            words = self.hydra_words()
            try:
                main = composer.loader.load_configuration(composer.files.name, words, RunMode.MULTIRUN)
            except KeyError as error:
                raise InputError(f"hydra.job.env_copy names the variable {error}, which is not set.") from error
            # Hydra was given the job's choices but not its values, so all except Hydra's node is replaced.
            with open_dict(main):
                first_job = composer.configure(self._first_job)
                for key in first_job:
                    if key != "hydra":
                        main[key] = first_job._get_node(key)
            return main

    def hydra_words(self) -> list[str]:
        """The words from which Hydra composes its node: the first job's choices, and the overrides of Hydra's keys."""
        choices = filter(self._composer.is_choice, self._first_job)
        of_hydra = [one for one in self._hydra_overrides if not is_under(one.key_or_group, "hydra.sweeper.params")]
        return [str(override.input_line) for override in [*choices, *of_hydra]]


def _hydra_settings_in(files: Merged) -> dict[str, Any]:
    """What these files set of Hydra's own, by its full key, such as `hydra.job.name` or `hydra/launcher`."""
    node = cast(dict[str, Any], OmegaConf.to_container(OmegaConf.masked_copy(files.config, "hydra"))).get("hydra")
    return hydra_keys.leaves(node or {}) | {group: files.choices[group] for group in files.hydra_groups}


def _warnings_of_differences(settings: Sequence[dict[str, Any]]) -> list[str]:
    """A warning for each of Hydra's keys on which the files of different jobs disagree."""
    first, *others = settings
    differing = {key for other in others for key in {*first, *other} if first.get(key) != other.get(key)}
    return [
        f"{key} differs between the jobs of this sweep. All get the first job's."
        for key in sorted(differing)
        if not is_under(key, *SWEEP_KEYS)
    ]


def _warnings_of_unused(settings: dict[str, Any], templates: Sequence[Template]) -> list[str]:
    """Warnings of the settings that benchkit has no use for, unless a job's value refers to them by `${hydra:...}`."""
    referring = [template.unresolved_values() for template in templates if template.reads_hydra]
    return list(hydra_keys.ignored(settings, str(referring)))
