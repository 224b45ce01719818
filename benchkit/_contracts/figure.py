"""The contract of a figure or table in the report."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from benchkit._study.study import Study


class Canvas(ABC):
    """One picture being drawn. The report lays it out, and makes its legend from the artists that have a label."""

    study: "Study"
    scenarios: tuple[str, ...]
    """The labels of the scenarios that this picture covers, in the order to show them."""
    methods: tuple[str, ...]
    """The labels of the study's methods, in the order to show them."""

    @abstractmethod
    def style(self, method: str) -> dict[str, Any]:
        """The method's `color`, `marker`, `markerfacecolor`, `linestyle` and `label`, as keywords of `Axes.plot`."""

    @abstractmethod
    def heading(self, scenario: str) -> str:
        """What sets a scenario apart from the others of this picture, as a panel's title."""

    @abstractmethod
    def panels(
        self,
        titles: Sequence[str],
        *,
        x_label: str = "",
        y_label: str = "",
        rows: Sequence[str] = (),
        shared: bool = True,
    ) -> "list[Axes]":
        """A grid of matplotlib axes that share both scales, one for each title. Call it once.

        With `rows`, the vertical axis lists those names from the top, at 0, 1, 2 and so on. With `shared=False`,
        each panel has scales of its own.
        """


class Figure:
    """Pictures, a table or both, added to the report of every study that they apply to.

    The docstring's first line is the title, and the rest is the caption.
    """

    name: ClassVar[str]
    per: ClassVar[Literal["study", "series", "scenario"]] = "study"
    """What one picture covers. A series is the scenarios that differ only in one factor, usually their size."""

    def draw(self, canvas: Canvas) -> None:
        """Draw on `canvas.panels(...)`. Where the figure does not apply, return without asking for panels."""

    def leads(self, study: "Study") -> bool:
        """Whether this answers the study's own question. If so, its table and whole-study picture come first."""
        return False

    def table(self, study: "Study") -> "pd.DataFrame | None":
        """A table for the page and a CSV file, without its index, or None."""
        return None
