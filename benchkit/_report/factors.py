"""Which factors vary in a study, and so how its scenarios fall into axes and panels."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from benchkit._contracts.size import SIZES, TITLES
from benchkit._order import natural

MOST_PANELS = 12

Level = float | str
T = TypeVar("T")


@dataclass(frozen=True)
class Factors:
    """The factors that tell the scenarios apart. The last one runs along the horizontal axis."""

    names: tuple[str, ...]
    levels: dict[str, tuple[Level, ...]]
    """Each scenario's level of each factor, with the scenarios in nested order."""

    @classmethod
    def of(cls, scenarios: pd.DataFrame) -> "Factors":
        """From `Study.scenarios`. Of the three ways to give a size, at most one is a factor."""
        labels = [str(label) for label in scenarios.index]
        columns = {str(name): [as_level(value) for value in scenarios[name]] for name in scenarios.columns}

        def groups(names: Sequence[str]) -> int:
            return len(set(zip(*(columns[name] for name in names), strict=True))) if names else 1

        # An option is a factor where it varies among the scenarios of one generator.
        names = [name for name in columns if groups(["generator", name]) > groups(["generator"])]
        names = [name for name in names if name not in (*SIZES, "n_predictors")]
        names.sort(key=lambda name: (-groups([name]), name))  # the outermost changes from one row of panels to the next
        if groups(["generator"]) > 1:
            names.insert(0, "generator")
        sizes = [name for name in SIZES if name in columns and "" not in columns[name]]
        if sizes and (
            all(groups([name]) > 1 for name in sizes) or any(groups([*names, name]) > groups(names) for name in sizes)
        ):
            # The size that the user set has the fewest levels; the others follow from it and the other factors.
            size = min(
                sizes,
                key=lambda name: (-groups([*names, name]), groups([name]), not any(name in text for text in labels)),
            )
            names.append(size)
        elif numeric := [name for name in names if all(isinstance(level, float) for level in columns[name])]:
            across = max(reversed(numeric), key=lambda name: groups([name]))
            names = [*(name for name in names if name != across), across]
        if groups(names) < len(labels):
            columns["scenario"] = list(labels)
            names = ["scenario"]
        levels = {label: tuple(columns[name][row] for name in names) for row, label in enumerate(labels)}
        order = sorted(labels, key=lambda label: [_sort_key(level) for level in levels[label]])
        return cls(tuple(names), {label: levels[label] for label in order})

    @property
    def scenarios(self) -> list[str]:
        """The labels, in nested order."""
        return list(self.levels)

    def series(self, scenarios: Iterable[str]) -> list[list[str]]:
        """The scenarios in groups that differ only in the last factor."""
        wanted = set(scenarios)
        groups: dict[tuple[Level, ...], list[str]] = {}
        for label, levels in self.levels.items():
            if label in wanted:
                groups.setdefault(levels[:-1], []).append(label)
        return list(groups.values())

    def shared(self, scenarios: Sequence[str]) -> str:
        """The levels that these scenarios have in common, in words."""
        return self._words(scenarios[0], [not varies for varies in self._varying(scenarios)])

    def apart(self, scenario: str, among: Sequence[str], skip_last: bool = False) -> str:
        """The levels that set a scenario apart from the others, in words."""
        shown = self._varying(among)
        return self._words(scenario, [*shown[:-1], False] if skip_last and shown else shown)

    def _varying(self, scenarios: Sequence[str]) -> list[bool]:
        return [len(set(levels)) > 1 for levels in zip(*(self.levels[label] for label in scenarios), strict=True)]

    def _words(self, scenario: str, shown: Sequence[bool]) -> str:
        return ", ".join(
            _phrase(name, level)
            for name, level, show in zip(self.names, self.levels[scenario], shown, strict=True)
            if show and level != ""
        )


def title(factor: str) -> str:
    """A factor's name in running text."""
    return TITLES.get(factor, factor.replace("_", " "))


def as_level(value: Any) -> Level:
    """A number, or else text. A setting that a scenario lacks is empty text."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Real):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, list | tuple | np.ndarray):
        return "[" + ", ".join(level_text(as_level(item)) for item in value) + "]"
    return "" if value is None or value is pd.NA else str(value)


def level_text(level: Level) -> str:
    """A level as it is printed."""
    if isinstance(level, str):
        return level
    return f"{level:.0f}" if level.is_integer() else f"{level:.6g}"


def in_order(levels: Iterable[Level]) -> list[Level]:
    """The distinct levels, numbers first."""
    return sorted(set(levels), key=_sort_key)


def pages(items: Sequence[T]) -> list[list[T]]:
    """Near-equal runs of items, each few enough for one picture."""
    count = math.ceil(len(items) / MOST_PANELS)
    length = math.ceil(len(items) / count) if count else 1
    return [list(items[start : start + length]) for start in range(0, len(items), length)]


def numbered(parts: Sequence[T]) -> list[tuple[str, T]]:
    """Each part with the ending of its file's name, which is empty if it is the only one."""
    return [(f"-{number}" if len(parts) > 1 else "", part) for number, part in enumerate(parts, 1)]


def _phrase(factor: str, level: Level) -> str:
    return level_text(level) if factor == "scenario" else f"{title(factor)} {level_text(level)}"


def _sort_key(level: Level) -> tuple[Any, ...]:
    if isinstance(level, float):
        return (0, level)
    return (1, natural(level), level)
