"""The contract of a formula or rule of thumb for the sample size."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from benchkit._contracts.generator import DataGenerator, Source
from benchkit._contracts.plugin import Plugin


class SizeRule(ABC):
    """A size that a search shows beside its own answer, with what each method really achieves at it."""

    name: ClassVar[str]
    title: ClassVar[str]
    """What tables and figures call it."""

    @abstractmethod
    def criteria(self, generator: DataGenerator, source: Source) -> Mapping[str, int]:
        """The rows that each of its criteria asks for. The largest counts, and none means that it does not apply."""

    def criteria_for(self, generator: DataGenerator, source: Source, parameters: int) -> Mapping[str, int]:
        """The same for a method that fits this many predictor parameters, as splines fit several for one column.

        A rule that leaves it as it is gets shown with the number of columns, wherever a method fits another number.
        """
        return self.criteria(generator, source)

    def criteria_for_option(
        self, generator: DataGenerator, source: Source, plugin: Plugin, option: str, limits: Mapping[str, float]
    ) -> Mapping[str, int]:
        """The values that it asks for in a search over this option of this plugin. By default it does not apply.

        `limits` holds the most that the goals allow each measure to be, by its name without the plugin's label.
        """
        return {}
