"""A stored study, as users and plugins see it."""

from collections.abc import Iterable
from functools import cached_property
from os import PathLike
from typing import Any

import pandas as pd

from benchkit._counts import count
from benchkit._study.display import as_html, as_markdown, study_blocks
from benchkit._study.reader import StudyReader, read_study


def load(path: str | PathLike[str], plugins: Iterable[str | PathLike[str]] = ()) -> "Study":
    """Open the study in the folder `path`, as it is now. None of the study's own code is run or needed.

    `plugins` names files with metrics of your own, for `differences` and for summarising an unfinished study.
    """
    return Study(read_study(path, plugins))


class Study:
    """What `benchkit.load` returns. A notebook shows its key measures. Its constructor is private."""

    def __init__(self, reader: StudyReader) -> None:
        self._reader = reader
        self.path = reader.path
        self.name = reader.name
        self.settings: dict[str, Any] = reader.settings

    def __repr__(self) -> str:
        state = ("" if self.finished else ", unfinished") + (", outdated" if self.status.outdated.ne("").any() else "")
        scenarios, methods = count(len(self.scenarios), "scenario"), count(self.methods.method.nunique(), "method")
        return f"<Study {self.name!r}: {scenarios}, {methods}{state}>"

    def _repr_html_(self) -> str:
        return as_html(study_blocks(self._reader))

    def _repr_markdown_(self) -> str:
        return as_markdown(study_blocks(self._reader))

    @cached_property
    def replicates(self) -> pd.DataFrame:
        """A row for each scenario, method and replicate."""
        return self._reader.replicates

    def rows(self, scenario: str) -> pd.DataFrame:
        """The part of `replicates` for one scenario."""
        return self._reader.rows(scenario)

    @property
    def summary(self) -> pd.DataFrame:
        """Each measure with its Monte Carlo standard error, as in summary.csv."""
        return self._reader.summary

    @property
    def status(self) -> pd.DataFrame:
        """The rows of each scenario and method, counted by what became of them.

        `outdated` says why a fresh run would not give these rows, and is empty where it would.
        """
        return self._reader.status

    @property
    def finished(self) -> bool:
        """Whether every row that was asked for is stored."""
        return self._reader.finished

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        """Each scenario's generator, options and size, by its label."""
        return self._reader.scenarios

    @cached_property
    def methods(self) -> pd.DataFrame:
        """The plugin and options behind each method label in each scenario."""
        return self._reader.methods

    @cached_property
    def measures(self) -> pd.DataFrame:
        """What each measure summarises, and which of its values are good."""
        return self._reader.measures

    @cached_property
    def versions(self) -> dict[str, str]:
        """The versions of the packages that made the rows; several where the study grew across upgrades."""
        return self._reader.versions

    def differences(
        self, baseline: str, measures: Iterable[str] | None = None, precision: float | None = None
    ) -> pd.DataFrame:
        """Each method's measures minus the baseline's, paired by replicate, with Monte Carlo standard errors.

        With `precision`, also the replicates needed to bring that error down to it. Measures whose metric is
        not loaded are left out.
        """
        return self._reader.differences(baseline, measures, precision)

    def sample_sizes(self) -> pd.DataFrame:
        """For scenarios that differ only in size, the smallest at which each method reaches a measure's goal."""
        return self._reader.sample_sizes()

    def commands(self) -> list[str]:
        """Shell commands that run the study again."""
        return self._reader.commands()

    @cached_property
    def caveats(self) -> list[str]:
        """What a reader must be told wherever the study is shown."""
        return self._reader.caveats
