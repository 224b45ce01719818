"""Makes the config of each job in a grid, composing as few as it can. `jobs.py` defines the words."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from copy import deepcopy
from dataclasses import dataclass, field
from itertools import product
from typing import Any, cast

from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf, open_dict

from benchkit._config import hydra_keys
from benchkit._config.composer import Composer, resolved
from benchkit._config.expansion import Grid
from benchkit._config.hydra_keys import is_under
from benchkit._config.overrides import typed
from benchkit._config.request import JobConfig
from benchkit._config.typed_lists import reconcile_with_file
from benchkit._config.yaml_files import Merged
from benchkit._errors import InputError


@dataclass
class Template:
    """The config that is shared by the jobs which differ only in keys that are set in place."""

    config: DictConfig
    base: Merged
    """The config as the files have it, before any value is set."""
    constants: dict[str, Any]
    """The top-level keys that are the same for all its jobs, with their values."""
    reads_hydra: bool
    """Whether a value refers to Hydra's own node, as `${hydra:job.num}` does."""
    scenario_is_as_in_file: bool
    """Whether its jobs leave the scenario's settings as the scenario's file has them."""
    last_set: dict[str, Override] = field(default_factory=dict)
    """For each key that is set in place, the override whose value `config` holds at present."""

    def unresolved_values(self) -> dict[str, Any]:
        return _unresolved_values(self.config)


class JobMaker:
    """Makes the jobs of one command line, in order.

    `typed_keys` are the keys on that line. `hydra_node` is called only if some value refers to Hydra's own node.
    """

    def __init__(
        self, composer: Composer, typed_keys: Sequence[str], multirun: bool, hydra_node: Callable[[], DictConfig]
    ) -> None:
        self._composer, self._typed_keys, self._multirun, self._hydra_node = composer, typed_keys, multirun, hydra_node
        self._templates: dict[tuple[str, ...], Template] = {}
        self._resolver_cache: dict[str, Any] = defaultdict(dict)  # shared, so that ${now:...} is one moment for all
        self._n_made = 0

    @property
    def templates(self) -> list[Template]:
        """Those of the jobs so far, starting with the first job's."""
        return list(self._templates.values())

    def jobs_of(self, grid: Grid) -> Iterator[JobConfig]:
        in_place = self._keys_set_in_place(grid)
        for overrides in product(*grid):
            yield self._job(self._template_set_to(overrides, in_place), overrides)
            self._n_made += 1

    def _keys_set_in_place(self, grid: Grid) -> set[str]:
        """The swept keys for which setting a value in a template has the same effect as composing the job.

        That is not so for a mapping, which Hydra merges with the old value, nor for a deletion with `~`. Nor is it so
        if the key lies inside or around another, as `method.ridge` lies inside `method`: then their order matters.
        """
        is_choice = self._composer.is_choice
        axes = {axis[0].key_or_group: axis for axis in grid if not all(map(is_choice, axis))}

        def overlaps_another(key: str) -> bool:
            return any(is_under(key, other) or is_under(other, key) for other in axes if other != key)

        def sets_a_plain_value(override: Override) -> bool:
            return not is_choice(override) and "{" not in typed(override) and not typed(override).startswith("~")

        return {
            key
            for key, axis in axes.items()
            if len(axis) > 1 and not overlaps_another(key) and all(map(sets_a_plain_value, axis))
        }

    def _template_set_to(self, overrides: Sequence[Override], in_place: set[str]) -> Template:
        """The template for the job with these overrides, with that job's values in it."""
        # What tells templates apart: every override, but without its value if that is set in place.
        name = tuple(one.key_or_group if one.key_or_group in in_place else typed(one) for one in overrides)
        if name not in self._templates:
            self._templates[name] = self._new_template(overrides, in_place)
        template = self._templates[name]
        for override in overrides:
            key = override.key_or_group
            if key in in_place:
                # A key that was never set has the value that the template was composed with, which is this job's.
                if template.last_set.get(key, override) is not override:
                    OmegaConf.update(template.config, key, override.value(), merge=False)
                template.last_set[key] = override
        return template

    def _new_template(self, overrides: Sequence[Override], in_place: set[str]) -> Template:
        composer = self._composer
        base, config = composer.base(overrides), composer.configure(overrides)
        if base.choices.get("scenario") is None:
            raise InputError("A run needs a scenario. See 'benchkit list'.")
        config._metadata.resolver_cache = self._resolver_cache
        values = _unresolved_values(config)
        changing = {key.partition(".")[0] for key in in_place}
        # A value is also not constant if it has ${...}, which may follow a swept key, or ???, which must raise.
        constants = {
            key: value
            for key, value in values.items()
            if key not in changing and not re.search(r"\${|\?{3}", str(value))
        }
        if reads_hydra := "${hydra" in str(values):
            with open_dict(config):
                config.pop("hydra", None)
                config.hydra = self._hydra_node()
        in_file = OmegaConf.to_container(composer.scenario_node(base.choices["scenario"]))
        sets_an_option = any("scenario." in override.key_or_group for override in overrides)
        return Template(config, base, constants, reads_hydra, values["scenario"] == in_file and not sets_an_option)

    def _job(self, template: Template, overrides: Sequence[Override]) -> JobConfig:
        """The job whose values the template now holds."""
        scenario = template.base.choices["scenario"]
        with self._hydra_describing_job(template, overrides):
            values = {
                key: deepcopy(template.constants[key]) if key in template.constants else resolved(template.config[key])
                for key in map(str, template.config)
                if key != "hydra"
            }
            in_file = values["scenario"] if template.scenario_is_as_in_file else self._composer.scenario(scenario)
            for kind in ("method", "metric"):
                if f"{kind}s" in self._typed_keys:
                    reconcile_with_file(kind, values, template.base.config, template.config, self._typed_keys)
        words = [str(override.input_line) for override in overrides]
        given_keys = frozenset(word.partition("=")[0].lstrip("+") for word in words)
        return JobConfig(values, scenario, in_file, given_keys, words)

    def _hydra_describing_job(self, template: Template, overrides: Sequence[Override]) -> AbstractContextManager[None]:
        """A `with` block in which `${hydra:...}` describes the job that is being made."""
        if not template.reads_hydra:
            return nullcontext()
        choices = template.base.choices
        return hydra_keys.describing_job(template.config, self._n_made, overrides, choices, self._multirun)


def _unresolved_values(config: DictConfig) -> dict[str, Any]:
    """The config as plain values, with each ${...} left as it is, and without Hydra's node."""
    values = cast(dict[str, Any], OmegaConf.to_container(config))
    return {key: value for key, value in values.items() if key != "hydra"}
