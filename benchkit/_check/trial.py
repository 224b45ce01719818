"""What the checks of every kind of plugin share: how one fails, and how a failure is worded."""

import random
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle
import numpy as np

from benchkit._config.defaults import packaged
from benchkit._config.suitability import solver_for
from benchkit._contracts.arrays import is_record
from benchkit._contracts.generator import Design
from benchkit._contracts.outcome import implied_kind
from benchkit._contracts.outcome_kind import Outcome
from benchkit._contracts.solver import Solver
from benchkit._registry.discovery import Registry
from benchkit._registry.options import build, rebuild
from benchkit._runner.streams import Streams

T = TypeVar("T")
Checks = dict[str, Callable[[Any], None]]
"""Checks by name. The first tries the plainest use. If that fails, the others are not run."""


class Defect(Exception):
    """A check failed. The message says what to change."""


@dataclass(frozen=True)
class Failure:
    check: str
    advice: str

    def __str__(self) -> str:
        return f"{self.check}: {self.advice}"


def run_checks(plugin: Any, checks: Checks) -> list[Failure]:
    """The checks that `plugin` fails."""
    failures = []
    for place, (name, check) in enumerate(checks.items()):
        try:
            with warnings.catch_warnings(action="ignore"):
                check(plugin)
        except Defect as defect:
            failures.append(Failure(name, str(defect)))
        except (Exception, SystemExit) as error:
            failures.append(Failure(name, f"{describe(error)}. Mend the code that raised it."))
        if failures and place == 0:
            break
    return failures


@contextmanager
def calling(what: str, advice: str) -> Iterator[None]:
    """Turn an exception of the plugin's code into a defect."""
    try:
        yield
    except Defect:
        raise
    except (Exception, SystemExit) as error:
        if "read-only" in str(error) or "readonly" in str(error):
            advice = "Its inputs are read-only: work on a copy, as in X = X.copy()."
        raise Defect(f"{what} raised {describe(error)}. {advice}") from error


def describe(error: BaseException) -> str:
    """An exception in one line, with the place where the plugin's code last had control."""
    harness = Path(__file__).parents[1]
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if harness not in Path(frame.filename).parents
    ]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {' '.join(str(error).split()).rstrip('.')[:300]}{place}"


registry = cache(Registry.discover)


def streams(design: Design) -> Streams:
    """Random streams as in a run, with nothing shared yet."""
    solver: Solver = build(registry().find("solver", packaged()["solver"]), {})
    return Streams(1, solver_for(design, solver), "check")


def known_kinds(plugins: Registry, further: Sequence[Outcome] = ()) -> dict[str, Outcome]:
    """The kinds of outcome that methods and metrics can be tried on, by name."""
    implied = [implied_kind(), implied_kind(horizon=1.0)]
    registered = [rebuild("outcome", entry.name, {}, plugins) for entry in plugins.entries("outcome")]
    return {kind.name: kind for kind in (*implied, *registered, *further) if kind is not None}


def declared_kinds(plugin: Any, known: Mapping[str, Outcome]) -> Sequence[str]:
    """Its `outcome_kinds`. Raises `Defect` unless each is the name of a known kind."""
    kinds: Sequence[str] = plugin.outcome_kinds
    if isinstance(kinds, str) or not kinds or not set(kinds) <= set(known):
        raise Defect(f"outcome_kinds is {kinds!r}. Make it a tuple of one or more of {tuple(known)}.")
    return kinds


def outcome_arrays(y: Any) -> list[Any]:
    """The arrays that outcomes consist of."""
    return [getattr(y, part.name) for part in fields(y)] if is_record(y) else [y]


@contextmanager
def global_seed(seed: int) -> Iterator[None]:
    """Set the global generators, as another process would have them, and put them back afterwards."""
    before = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(before[0])
        np.random.set_state(before[1])  # noqa: NPY002


def through_pickle(value: T, what: str) -> T:
    """`value` as another process would receive it."""
    with calling(
        f"pickling {what}", "Keep open files, locks and connections out of it: open them where they are used."
    ):
        copy: T = cloudpickle.loads(cloudpickle.dumps(value))
    return copy


def same(first: Sequence[Any], second: Sequence[Any]) -> bool:
    """Whether two lists of arrays agree, but for the rounding that the order of a threaded sum brings."""
    return len(first) == len(second) and all(
        np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=1e-12, atol=1e-12, equal_nan=True)
        for a, b in zip(first, second, strict=True)
    )
