"""Who follows the calls into plugins, and the words in which a row records their errors and warnings."""

import sys
import traceback
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

from benchkit._errors import FitError

NONE = -1
_LONGEST_REASON = 500


class Step(NamedTuple):
    """A call into a plugin: the draw (no method), a fit (no metric) or a score. Both are places in the task's lists."""

    replicate: int
    method: int = NONE
    metric: int = NONE


class FatalStep(FitError):
    """Stands in for a step that hung or crashed before, and is not tried again."""


class RaisedWarning(NamedTuple):
    warning: Warning
    package: str
    """Whose code raised it."""


class Observer:
    """Follows the steps of a `ReplicateRunner`. This one lets a failure raise, for a replay in the foreground."""

    def __init__(self) -> None:
        self.warnings: list[RaisedWarning] = []

    def begin(self, replicate: int, method: int) -> None:
        """A draw or a fit starts."""

    def begin_score(self, metric: int, /) -> None:
        """A metric starts on the last fit's model."""

    def restart_clock(self) -> None:
        """A metric fits the method again, and that fit has the time limit to itself."""

    def failed(self, error: BaseException) -> None:
        raise error

    def record_warning(self, message: Any, *_: Any, **__: Any) -> None:
        """Takes the place of `warnings.showwarning`. Only a step's first is described, so no other is kept."""
        frame: FrameType | None = sys._getframe(1)
        while frame and frame.f_globals.get("__name__") in ("warnings", "_py_warnings"):
            frame = frame.f_back
        package = str(frame and frame.f_globals.get("__name__")).partition(".")[0]
        self.warnings.append(self.warnings[0] if self.warnings else RaisedWarning(message, package))


@dataclass(frozen=True)
class Wording:
    """Where rows are real patients', other people's code could quote them, so its texts are withheld."""

    observer: Observer
    confidential: bool
    built_in_packages: frozenset[str]

    def reason(self, error: BaseException) -> str:
        self.observer.failed(error)
        if isinstance(error, FitError) and str(error):
            return one_line(str(error))
        return _described(error, self.confidential)

    def take_warnings(self) -> tuple[int, str]:
        """How many were raised since the last call, which must be some, and the first one's text."""
        raised = self.observer.warnings
        (first, package), count = raised[0], len(raised)
        raised.clear()
        # A built-in passes on someone else's text, such as R's, in a class of its own.
        is_ours = package in ("benchkit", *self.built_in_packages) and type(first) in (UserWarning, RuntimeWarning)
        return count, _described(first, self.confidential and not is_ours)


def _described(error: BaseException, withhold: bool) -> str:
    if not withhold:
        return one_line(f"{type(error).__name__}: {error}".removesuffix(": "))
    frames = traceback.extract_tb(error.__traceback__)
    place = f" in {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
    return f"{type(error).__name__}{place} (its text could quote patient data; 'benchkit replay' shows it)"


def one_line(text: str) -> str:
    line = "".join(char if char.isprintable() else "?" for char in " ".join(text[: 4 * _LONGEST_REASON].split()))
    return line if len(line) <= _LONGEST_REASON else line[: _LONGEST_REASON - 3] + "..."
