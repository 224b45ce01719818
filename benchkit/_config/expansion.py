"""Expands a command line's overrides into grids of jobs. `jobs.py` defines the words.

A config file can bring a sweep of its own, in `hydra.sweeper.params`, as the experiments do. Its axes join the typed
ones. There is one grid, unless the command line sweeps over files that bring different sweeps.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import product

from hydra.core.override_parser.types import Override
from omegaconf import OmegaConf

from benchkit._config import hydra_keys
from benchkit._config.composer import Composer, resolved
from benchkit._config.hydra_keys import SWEEP_KEYS, is_under
from benchkit._config.overrides import check_job_count, expand, typed
from benchkit._errors import InputError

Axis = list[Override]
Grid = list[Axis]


class Expansion:
    """The grids of one command line. `overrides` are those of benchkit's keys, and `hydra_overrides` the others."""

    def __init__(
        self, composer: Composer, overrides: Sequence[Override], hydra_overrides: Sequence[Override], multirun: bool
    ) -> None:
        self._composer = composer
        self._sweep_overrides = [one for one in hydra_overrides if is_under(one.key_or_group, *SWEEP_KEYS)]
        """Those that set `hydra.mode`, or a key in `hydra.sweeper.params`."""
        self.multirun = multirun
        """Whether the run may sweep: the user gave -m, or `hydra.mode` is MULTIRUN."""
        self.warnings: list[str] = []
        self.grids = self._grids(overrides)
        check_job_count(sum(map(_n_jobs, self.grids)))

    def _grids(self, overrides: Sequence[Override]) -> list[Grid]:
        is_choice, typed_grid = self._composer.is_choice, _grid_of(overrides)
        check_job_count(_n_jobs(typed_grid))
        # Only choices decide which files are read. So one job for each combination of choices shows all their sweeps.
        jobs = list(product(*(axis if is_choice(axis[0]) else axis[:1] for axis in typed_grid)))
        sweeps = [self._sweep_in_files(job) for job in jobs]
        swept = list(filter(Override.is_sweep_override, overrides))
        if swept and not self.multirun:  # known only now, since a file may have set `hydra.mode`
            raise InputError(f"{typed(swept[0])} has several values. Add -m to sweep over them.")
        if all(sweep == sweeps[0] for sweep in sweeps):
            return [self._joined(sweeps[0], typed_grid)]
        grids = []
        for job, sweep in zip(jobs, sweeps, strict=True):
            with_its_choices = [[one] if is_choice(one) else axis for one, axis in zip(job, typed_grid, strict=True)]
            grids.append(self._joined(sweep, with_its_choices))
        return grids

    def _sweep_in_files(self, job: Sequence[Override]) -> list[str]:
        """The job's `hydra.sweeper.params`, as words of a command line. Also sets `multirun` if `hydra.mode` asks."""
        if not self._sweep_overrides and "hydra" not in self._composer.base(job).config:
            return []
        config = self._composer.configure(job)
        for override in self._sweep_overrides:
            OmegaConf.update(config, override.key_or_group, override.value(), force_add=True)
        mode, params = (OmegaConf.select(config, key) for key in SWEEP_KEYS)
        if mode not in (None, "RUN", "MULTIRUN"):
            raise InputError(f"hydra.mode can be RUN or MULTIRUN, not {mode!r}.")
        self.multirun |= mode == "MULTIRUN"
        words = hydra_keys.sweeper_params(resolved(params))
        return [] if mode == "RUN" and not self.multirun else words

    def _joined(self, sweep: list[str], typed_grid: Grid) -> Grid:
        """The axes of a file's sweep together with the typed ones. Where both have a key, the typed axis counts."""
        try:
            overrides = [self._composer.parse(word) for word in sweep]
        except InputError as error:
            raise InputError(f"In hydra.sweeper.params: {error}") from error
        for override in filter(Override.is_hydra_override, overrides):
            self.warnings.append(hydra_keys.swept(override.key_or_group))
        from_file = _grid_of(override for override in overrides if not override.is_hydra_override())
        return list({_key(axis[0]): axis for axis in [*from_file, *typed_grid]}.values())


def _grid_of(overrides: Iterable[Override]) -> Grid:
    """An axis for each key. Of a key that is given twice, the last counts."""
    by_key = {_key(override): override for override in overrides}
    return [expand(override) for override in by_key.values()]


def _key(override: Override) -> tuple[str, str | None]:
    """All that stands before the equals sign, which in Hydra may be `group@package`."""
    return override.key_or_group, override.package


def _n_jobs(grid: Grid) -> int:
    return math.prod(map(len, grid))
