"""The jobs of a command line.

The sweep is expanded here and not by `hydra.main`, so that every job is checked before any starts
and all share one pool of workers.

Take `-m scenario=a,b scenario.epv=3,5 replicates=100`. Each key is an *axis*, with an override for each of its values.
The three axes make a *grid* of four jobs. `scenario=a` is a *choice*: it picks a file, so Hydra must compose a config
for it, which is slow. `scenario.epv=3` only sets a value. So two configs are composed, as *templates*, and each job
sets its `epv` in one of them.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, cast

from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict

from benchkit._config import hydra_keys
from benchkit._config.composer import Composer
from benchkit._config.defaults import packaged
from benchkit._config.hydra_keys import SWEEP_KEYS, is_under
from benchkit._config.overrides import check_job_count, expand, typed
from benchkit._config.request import JobConfig
from benchkit._config.yaml_files import Merged, as_input_errors
from benchkit._errors import InputError

Axes = list[list[Override]]
"""For each key that is set, an override for each of its values."""


@dataclass
class _Template:
    """The config of the jobs that differ only in plain values. Changing those is far quicker than composing."""

    config: DictConfig
    base: Merged
    """The config as the files have it, before any value is set."""
    constants: dict[str, Any]
    """The top-level keys that are the same for all its jobs."""
    reads_hydra: bool
    """Whether a value refers to Hydra's own node, as `${hydra:job.num}` does."""
    scenario_is_as_in_file: bool
    current: dict[str, Override] = field(default_factory=dict)
    """By swept key, the override whose value `config` holds at present."""


class Sweep:
    """The jobs of one command line, each as it would be composed alone."""

    @as_input_errors()
    def __init__(self, composer: Composer, words: Sequence[str], multirun: bool) -> None:
        overrides = [composer.parse(word) for word in words]
        self._composer = composer
        self._multirun = multirun
        self._typed_overrides = [override for override in overrides if not override.is_hydra_override()]
        self._templates: dict[tuple[str, ...], _Template] = {}
        self._resolver_cache: dict[str, Any] = defaultdict(dict)  # shared, so that ${now:...} is one moment for all
        self._notes: list[str] = []
        self._hydra_overrides = self._without_sweeps(list(filter(Override.is_hydra_override, overrides)))
        composer.files.follow_search_path(self._hydra_overrides)
        grids = self._grids()
        check_job_count(sum(math.prod(map(len, axes)) for axes in grids))
        self._first_job = [axis[0] for axis in grids[0]]
        self.jobs: list[JobConfig] = []
        for axes in grids:
            varying = self._keys_set_in_place(axes)
            for job in product(*axes):
                self.jobs.append(self._job(job, varying))
        settings = self._hydra_settings()
        self.sets_hydra = any(not is_under(key, *SWEEP_KEYS) for key in settings)
        """Whether the user set anything that `main` is needed for."""
        if self.sets_hydra and not self.main.hydra.sweeper._target_.endswith("BasicSweeper"):
            raise InputError("Only Hydra's basic sweeper can run a study. Leave out hydra/sweeper.")
        # A key under `hydra` that benchkit has no use for is still not ignored if one of these configs refers to it.
        readers = [_unresolved(template.config) for template in self._templates.values() if template.reads_hydra]
        self.warnings = list(dict.fromkeys([*self._notes, *hydra_keys.ignored(settings, str(readers))]))

    @cached_property
    def main(self) -> DictConfig:
        """The first job's config with Hydra's whole node, which is slow to compose."""
        composer = self._composer
        with as_input_errors():
            lines = self.hydra_words()
            try:
                main = composer.loader.load_configuration(composer.files.name, lines, RunMode.MULTIRUN)
            except KeyError as error:
                raise InputError(f"hydra.job.env_copy names the variable {error}, which is not set.") from error
            with open_dict(main):
                own = composer.configure(self._first_job)
                for key in (key for key in own if key != "hydra"):
                    main[key] = own._get_node(key)
            return main

    def hydra_words(self) -> list[str]:
        """The overrides that decide which files the first job reads, and Hydra's own."""
        own = [
            override
            for override in self._hydra_overrides
            if not is_under(override.key_or_group, "hydra.sweeper.params")
        ]
        return [str(override.input_line) for override in [*filter(self._composer.is_choice, self._first_job), *own]]

    def _without_sweeps(self, overrides: list[Override]) -> list[Override]:
        for override in filter(Override.is_sweep_override, overrides):
            self._notes.append(hydra_keys.swept(override.key_or_group))
        return [override for override in overrides if not override.is_sweep_override()]

    def _grids(self) -> list[Axes]:
        """The sweep as one grid, or as several if the files that it chooses bring different sweeps of their own.

        A file brings a sweep in `hydra.sweeper.params`, as the experiments do.
        """
        composer, axes = self._composer, _axes(self._typed_overrides)
        check_job_count(math.prod(map(len, axes)))
        # One job stands for each combination of files. The axes of plain values stay at their first.
        choices = [axis if composer.is_choice(axis[0]) else axis[:1] for axis in axes]
        own_sweeps = [(job, self._sweep_in_files(job)) for job in product(*choices)]
        swept = list(filter(Override.is_sweep_override, self._typed_overrides))
        if swept and not self._multirun:  # asked only now, since a file may have turned the run into a sweep
            raise InputError(f"{typed(swept[0])} has several values. Add -m to sweep over them.")
        _, first_words = own_sweeps[0]
        if all(words == first_words for _, words in own_sweeps):
            return [self._grid(first_words, axes)]
        grids = []
        for job, words in own_sweeps:
            pairs = zip(job, axes, strict=True)
            with_these_files = [[override] if composer.is_choice(override) else axis for override, axis in pairs]
            grids.append(self._grid(words, with_these_files))
        return grids

    def _sweep_in_files(self, job: Sequence[Override]) -> list[str]:
        """The overrides in hydra.sweeper.params. Also turns the run into a sweep if hydra.mode says so."""
        given = [override for override in self._hydra_overrides if is_under(override.key_or_group, *SWEEP_KEYS)]
        if not given and "hydra" not in self._composer.base(job).config:
            return []
        config = self._composer.configure(job)
        for override in given:
            OmegaConf.update(config, override.key_or_group, override.value(), force_add=True)
        mode, params = (OmegaConf.select(config, key) for key in SWEEP_KEYS)
        if mode not in (None, "RUN", "MULTIRUN"):
            raise InputError(f"hydra.mode can be RUN or MULTIRUN, not {mode!r}.")
        self._multirun |= mode == "MULTIRUN"
        words = hydra_keys.sweeper_params(_resolved(params))
        return [] if mode == "RUN" and not self._multirun else words

    def _grid(self, words: list[str], axes: Axes) -> Axes:
        """The axes of a file's sweep, given as `words`, and the typed `axes`. A typed key overrules the file's."""
        try:
            overrides = [self._composer.parse(word) for word in words]
        except InputError as error:
            raise InputError(f"In hydra.sweeper.params: {error}") from error
        for override in filter(Override.is_hydra_override, overrides):
            self._notes.append(hydra_keys.swept(override.key_or_group))
        from_file = _axes(override for override in overrides if not override.is_hydra_override())
        return list({_key(axis[0]): axis for axis in [*from_file, *axes]}.values())

    def _keys_set_in_place(self, axes: Axes) -> set[str]:
        """The swept keys whose values can be set in a template, with the same effect as composing the job.

        No value may be a mapping or a deletion, and no other key may overlap, as `method.ridge` overlaps `method`.
        """
        valued = {axis[0].key_or_group: axis for axis in axes if not all(map(self._composer.is_choice, axis))}
        return {
            key
            for key, axis in valued.items()
            if len(axis) > 1
            and sum(is_under(key, other) or is_under(other, key) for other in valued) == 1
            and not any(self._composer.is_choice(override) or re.search(r"{|^~", typed(override)) for override in axis)
        }

    def _job(self, overrides: Sequence[Override], varying: set[str]) -> JobConfig:
        # Jobs share a template if they differ only in the values of the `varying` keys.
        shape = tuple(
            override.key_or_group if override.key_or_group in varying else typed(override) for override in overrides
        )
        if shape not in self._templates:
            self._templates[shape] = self._template(overrides, varying)
        template = self._templates[shape]
        for override in overrides:
            key = override.key_or_group
            # A new template was composed with this job's values, so there is nothing to set in it.
            if key in varying and template.current.setdefault(key, override) is not override:
                OmegaConf.update(template.config, key, override.value(), merge=False)
                template.current[key] = override
        name = template.base.choices["scenario"]
        with self._describing(template, overrides):
            values = {
                key: deepcopy(template.constants[key]) if key in template.constants else _resolved(template.config[key])
                for key in map(str, template.config)
                if key != "hydra"
            }
            file = values["scenario"] if template.scenario_is_as_in_file else self._composer.scenario(name)
            keys = [override.key_or_group for override in self._typed_overrides]
            for kind in ("method", "metric"):
                if f"{kind}s" in keys:
                    _pick_from_file(kind, values, template, keys)
        words = [str(override.input_line) for override in overrides]
        given = frozenset(word.partition("=")[0].lstrip("+") for word in words)
        return JobConfig(values, name, file, given, words)

    def _template(self, overrides: Sequence[Override], varying: set[str]) -> _Template:
        composer = self._composer
        base, config = composer.base(overrides), composer.configure(overrides)
        if base.choices.get("scenario") is None:
            raise InputError("A run needs a scenario. See 'benchkit list'.")
        config._metadata.resolver_cache = self._resolver_cache
        values = _unresolved(config)
        changing = {key.partition(".")[0] for key in varying}
        # A value with ${...} may follow a swept key, and one with ??? must raise its error for each job.
        constants = {
            key: value
            for key, value in values.items()
            if key not in changing and not re.search(r"\${|\?{3}", str(value))
        }
        if reads_hydra := "${hydra" in str(values):
            with open_dict(config):
                config.pop("hydra", None)
                config.hydra = self.main.hydra
        file = OmegaConf.to_container(composer.scenario_node(base.choices["scenario"]))
        sets_an_option = any("scenario." in override.key_or_group for override in overrides)
        return _Template(config, base, constants, reads_hydra, values["scenario"] == file and not sets_an_option)

    def _describing(self, template: _Template, overrides: Sequence[Override]) -> AbstractContextManager[None]:
        """Inside the block, `${hydra:...}` describes the job that is being made."""
        if not template.reads_hydra:
            return nullcontext()
        choices = template.base.choices
        return hydra_keys.describing_job(template.config, len(self.jobs), overrides, choices, self._multirun)

    def _hydra_settings(self) -> dict[str, Any]:
        """What the user set under `hydra`, by key. Where the files of a sweep disagree, the first job's count."""

        def in_files(base: Merged) -> dict[str, Any]:
            node = OmegaConf.to_container(OmegaConf.masked_copy(base.config, "hydra"))
            found = hydra_keys.leaves(cast(dict[str, Any], node).get("hydra") or {})
            return found | {group: base.choices[group] for group in base.hydra_groups}

        first, *others = (in_files(template.base) for template in self._templates.values())
        differing = {key for other in others for key in {*first, *other} if first.get(key) != other.get(key)}
        for key in sorted(key for key in differing if not is_under(key, *SWEEP_KEYS)):
            self._notes.append(f"{key} differs between the jobs of this sweep. All get the first job's.")
        return first | {override.key_or_group: override.value() for override in self._hydra_overrides}


def _key(override: Override) -> tuple[str, str | None]:
    return override.key_or_group, override.package


def _axes(overrides: Iterable[Override]) -> Axes:
    """Of a key that is given twice, the last counts."""
    return [expand(override) for override in {_key(override): override for override in overrides}.values()]


def _resolved(node: Any) -> Any:
    return OmegaConf.to_container(node, resolve=True, throw_on_missing=True) if OmegaConf.is_config(node) else node


def _unresolved(config: DictConfig) -> dict[str, Any]:
    """The config as plain values, without Hydra's node."""
    values = cast(dict[str, Any], OmegaConf.to_container(config))
    return {key: value for key, value in values.items() if key != "hydra"}


def _pick_from_file(kind: str, values: dict[str, Any], template: _Template, typed_keys: list[str]) -> None:
    """Mend `values` where the user typed a list of methods or metrics, and so replaced the list in a config file.

    If the file has `{name: ridge, label: ridge5, n_folds: 5}`, a typed `methods=[ridge5]` stands for that entry.
    The file's options for the methods that are now left out are dropped, since they would be refused as unknown.
    """
    listed, options = values[f"{kind}s"], values[kind]
    if not (isinstance(listed, list) and isinstance(options, dict)):
        return
    in_file = template.base.config[f"{kind}s"]
    entries = {
        _label(entry): entry for entry in (in_file if OmegaConf.is_list(in_file) else []) if OmegaConf.is_dict(entry)
    }

    def as_in_file(item: Any) -> Any:
        if not (isinstance(item, str) and item in entries):
            return item
        # Its ${...} must refer to this job's values, and not to the file's.
        return _resolved(
            DictConfig(cast(dict[str, Any], OmegaConf.to_container(entries[item])), parent=template.config)
        )

    named = [name for item in listed for name in (packaged()[f"{kind}s"] if item == "default" else [item])]
    labels = [_label(item) if isinstance(item, dict) else item for item in named]
    if any(isinstance(item, str) and item in entries for item in named):
        listed[:] = map(as_in_file, named)
    for label in [label for label in options if label not in labels]:
        if not any(key == kind or is_under(key, f"{kind}.{label}") for key in typed_keys):
            del options[label]


def _label(entry: Any) -> str:
    return str(entry.get("label", entry.get("name")))
