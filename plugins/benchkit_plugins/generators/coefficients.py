"""The options that state a true model's coefficients, in each of the forms that users write them."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

import benchkit
from benchkit_plugins.generators.quantities import count, number

Entry = float | dict[str, Any]
"""One predictor: its coefficient, or a mapping with a `coef` and perhaps a `prevalence` or `shares`."""
Setting = int | str | tuple[Entry, ...]

NAMED_COEFFICIENTS = {
    "true5": (0.2, 0.2, 0.2, 0.5, 0.8),
    "true5_noise5": (0.2, 0.2, 0.2, 0.5, 0.8, 0.0, 0.0, 0.0, 0.0, 0.0),
    "true10": (0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.5, 0.5, 0.8, 0.8),
}
PATTERNS = ("equal", "one_strong", "one_zero", "half_zero")
MOST_PREDICTORS = 1_000_000
_CHOICES = (
    f"Use a count, {', '.join(NAMED_COEFFICIENTS)}, or a list of coefficients such as [0.5,0.2,0], "
    "with an entry for each predictor."
)
_FORMS = (
    "Write {coef:0.5} for a normal predictor, {coef:0.5,prevalence:0.2} for a binary one, "
    "or {coef:[0.3,0.6],shares:[0.5,0.3,0.2]} for a categorical one."
)


def checked_predictors(predictors: Any) -> Setting:
    if isinstance(predictors, str):
        return _one_of("predictors", predictors, tuple(NAMED_COEFFICIENTS), _CHOICES)
    if isinstance(predictors, Real):
        return within_reach(count("A count of predictors", predictors, least=1))
    if isinstance(predictors, Mapping) or not np.iterable(predictors) or not len(listed := list(predictors)):
        raise benchkit.InputError(f"predictors cannot be {predictors!r}. {_CHOICES}")
    return tuple(_checked_entry(entry, place) for place, entry in enumerate(listed, 1))


def entries(predictors: Setting, pattern: str) -> tuple[Entry, ...]:
    """An entry for each predictor. A count has coefficients of 1, but for what its pattern changes."""
    _one_of("pattern", pattern, PATTERNS, f"It can be {', '.join(PATTERNS)}.")
    if not isinstance(predictors, int):
        if pattern != "equal":
            raise benchkit.InputError(
                f"pattern={pattern} needs a count of predictors, such as predictors=8. "
                "A list of coefficients is its own pattern."
            )
        return NAMED_COEFFICIENTS[predictors] if isinstance(predictors, str) else predictors
    if pattern != "equal" and predictors < 2:
        raise benchkit.InputError(f"pattern={pattern} needs at least two predictors.")
    zeros = {"one_zero": 1, "half_zero": predictors // 2}.get(pattern, 0)
    return (3.0 if pattern == "one_strong" else 1.0, *[1.0] * (predictors - 1 - zeros), *[0.0] * zeros)


def checked_terms(option: str, terms: Any, example: str) -> dict[str, float] | None:
    """Coefficients by the name of their term, in order of name."""
    if terms is not None and not isinstance(terms, Mapping):
        raise benchkit.InputError(f"{option} must give each term a coefficient, as in {example}, not {terms!r}.")
    named = {str(term): number(f"The coefficient of {term} in {option}", coef) for term, coef in (terms or {}).items()}
    return dict(sorted(named.items())) or None


def within_reach(predictors: int) -> int:
    if predictors > MOST_PREDICTORS:
        raise benchkit.InputError(f"{predictors:,} predictors are too many. Lower predictors or extra_noise.")
    return predictors


def _one_of(option: str, value: str, choices: tuple[str, ...], advice: str) -> str:
    if value not in choices:
        raise benchkit.InputError(f"Unknown {option} {value!r}.{benchkit.did_you_mean(value, choices)} {advice}")
    return value


def _checked_entry(entry: Any, place: int) -> Entry:
    if not np.iterable(entry):
        return number("Each coefficient in predictors", entry)
    if not isinstance(entry, Mapping) or set(entry) not in ({"coef"}, {"coef", "prevalence"}, {"coef", "shares"}):
        raise benchkit.InputError(f"Predictor {place} cannot be {entry!r}. {_FORMS}")
    if "shares" not in entry:
        checked = {key: number(f"The {key} of predictor {place}", entry[key]) for key in sorted(entry)}
        if not 1e-9 < checked.get("prevalence", 0.5) < 1 - 1e-9:
            raise benchkit.InputError(
                f"The prevalence of predictor {place} must lie between 0 and 1, not {checked['prevalence']:g}."
            )
        return checked
    coef, shares = (
        tuple(
            number(f"Each value in the {key} of predictor {place}", value)
            for value in (entry[key] if np.iterable(entry[key]) else [entry[key]])
        )
        for key in ("coef", "shares")
    )
    if len(shares) < 2 or min(shares) <= 1e-9 or abs(sum(shares) - 1) > 0.011:
        raise benchkit.InputError(
            f"The shares of predictor {place} must be two or more positive numbers that sum to 1, not {list(shares)}."
        )
    if len(coef) != len(shares) - 1:
        raise benchkit.InputError(
            f"Predictor {place} has {len(shares)} levels, so its coef needs {len(shares) - 1} numbers, not "
            f"{len(coef)}: one for each level after the first."
        )
    return {"coef": coef, "shares": shares}
