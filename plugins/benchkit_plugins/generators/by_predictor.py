"""Options that give one number for all continuous predictors, or a number for each that they name."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import benchkit
from benchkit import InputError
from benchkit_plugins.generators.quantities import number

ByPredictor = float | dict[str, float]

LARGEST = 1e9
_MOST_LISTED = 12


def checked_by_predictor(option: str, given: object, *, least: float = -LARGEST) -> ByPredictor | None:
    """The option in one form, so that equal settings compare equal."""

    def checked(value: object) -> float:
        amount = number(option, value)
        if not least <= amount <= LARGEST:
            raise InputError(f"{option} must be from {least:g} to {LARGEST:g}, not {amount:g}.")
        return amount

    if isinstance(given, Mapping):
        return {str(name): checked(given[name]) for name in sorted(given, key=str)} or None
    return None if given is None else checked(given)


class Columns(NamedTuple):
    """The columns of X."""

    names: Sequence[str]
    indicators: Sequence[bool] | None

    @classmethod
    def of(cls, design: benchkit.Design) -> Self:
        names = design.predictor_names or [f"x{place + 1}" for place in range(design.n_predictors)]
        return cls(names, design.indicators)

    def place(self, option: str, name: str) -> int:
        """Letter case does not count, and spaces count as underscores."""
        if name in self.names:
            return self.names.index(name)
        if (key := _key(name)) in (keys := [_key(known) for known in self.names]):
            return keys.index(key)
        listed = self.names if len(self.names) <= _MOST_LISTED else [*self.names[:10], "...", self.names[-1]]
        raise InputError(
            f"{option} names {name!r}, which is not one of the predictors: {', '.join(listed)}."
            f"{benchkit.did_you_mean(name, self.names)}"
        )

    def amounts(self, option: str, given: ByPredictor | None, neutral: float) -> tuple[float, ...] | None:
        """A number for each column: `neutral` for those that the option leaves alone."""
        if given is None:
            return None
        indicators = self.indicators or [False] * len(self.names)
        if not isinstance(given, Mapping):
            if all(indicators) and given != neutral:
                raise InputError(f"{option} acts on continuous predictors, and this scenario has none.")
            return tuple(neutral if is_indicator else given for is_indicator in indicators)
        by_place: dict[int, float] = {}
        for name, amount in given.items():
            if self._is_category(name) or indicators[place := self.place(option, name)]:
                raise InputError(f"{option} acts on continuous predictors, and {name!r} is binary or a category.")
            if place in by_place:
                raise InputError(f"{option} names {name!r} twice, letter case and spaces apart.")
            by_place[place] = amount
        return tuple(by_place.get(place, neutral) for place in range(len(self.names)))

    def _is_category(self, name: str) -> bool:
        """A category's columns are called as site=Bern or x3_level2 are."""
        if name in self.names or not self.indicators:
            return False
        starts = f"{_key(name)}=", f"{_key(name)}_level"
        return any(flag and _key(it).startswith(starts) for it, flag in zip(self.names, self.indicators, strict=True))


def _key(name: str) -> str:
    return "_".join(name.replace("_", " ").casefold().split())
