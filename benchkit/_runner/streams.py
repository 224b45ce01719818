"""Addressed randomness: each stream is a function of what it is for, and never of what was drawn before.

Changing anything here changes every study's samples.
"""

from collections.abc import Callable
from functools import cache
from hashlib import sha256
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from benchkit._contracts.generator import DataGenerator, Source
from benchkit._contracts.method import Sample
from benchkit._contracts.plugin import Floats, Integers
from benchkit._contracts.solver import Solver
from benchkit._digest import digest
from benchkit._errors import FitError


def stream_key(generator: DataGenerator) -> str:
    """Scenarios with the same key draw from the same streams."""
    return digest(generator.name, generator.stream_identity())


class Streams:
    """The random streams of one scenario. `key` is its `stream_key`, or empty for data given by the caller."""

    def __init__(self, seed: int, solver: Solver, key: str = "") -> None:
        self._prefix = f"{seed}/{key}"
        self._solver = solver
        self._shared: dict[str, Any] = {}

    def rng(self, *address: str | int) -> np.random.Generator:
        text = "/".join([self._prefix, *map(str, address)])
        entropy = np.frombuffer(sha256(text.encode()).digest(), dtype="<u4").astype(np.uint32)
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence(entropy)))

    def source(self, *address: str | int) -> Source:
        """What a generator is handed, as in `source("sample", replicate)`."""
        return Source(self.rng(*address), self._solver, lambda name: self.rng("shared", name), self._shared)

    def splitter(self, replicate: int, n_rows: int) -> Callable[[int], Integers]:
        """Folds for any count. All counts deal out one shuffle of the rows."""

        @cache
        def split(n_folds: int) -> Integers:
            if not 2 <= n_folds <= n_rows:
                raise FitError(f"{n_rows} rows cannot be split into {n_folds} folds")
            folds = self.rng("folds", replicate).permutation(n_rows) % n_folds
            return np.frombuffer(folds.astype(np.int64).tobytes(), dtype=np.int64)

        return split

    def sample(
        self,
        X: ArrayLike,
        y: ArrayLike,
        method: str,
        replicate: int = 0,
        split: Callable[[int], Integers] | None = None,
    ) -> Sample:
        """What the method named `method` is handed: its own copy of the data, and its own stream."""
        outcomes = frozen(y)
        split = split or self.splitter(replicate, len(outcomes))
        return Sample(frozen(X), outcomes, self._solver, lambda: self.rng("method", replicate, method), split)


def frozen(values: ArrayLike) -> Floats:
    """A C-ordered copy that lives in a bytes object, its `base`, so that numpy refuses to make it writable."""
    array = np.asarray(values, dtype=np.float64)
    return np.ndarray(array.shape, np.float64, array.tobytes())
