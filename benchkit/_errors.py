"""benchkit's errors, and the wording of "did you mean"."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A mistake in the call or its input. The command line prints the message alone and exits with 2."""


class FitError(RuntimeError):
    """A method cannot fit this sample. The message becomes the reason of a `failed` row."""


class RunError(RuntimeError):
    """A run had to stop. What it finished is stored, and the command line exits with 1."""


class OutdatedWarning(RuntimeWarning):
    """A study holds rows that a fresh run would not give."""


def did_you_mean(name: object, known: Iterable[str]) -> str:
    """The end of a message about a misspelt name: a space and "Did you mean 'ridge'?", or "" if nothing is close."""
    by_lower_case = {choice.lower(): choice for choice in known}
    longer = [choice for choice in by_lower_case if choice.startswith(f"{name}_".lower())]
    nearest = longer or get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    return f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""


def unknown(kind: str, name: object, known: Iterable[str], see: str = "See 'benchkit list'.") -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    return InputError(f"Unknown {kind} {name!r}.{did_you_mean(name, known)} {see}".rstrip())
