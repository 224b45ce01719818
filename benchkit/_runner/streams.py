"""Addressed randomness: each stream is a function of what it is for, and never of what was drawn before.

Changing anything here changes every study's samples.
"""

from collections.abc import Callable
from functools import partial
from hashlib import sha256
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from benchkit._contracts.arrays import Integers, frozen, frozen_outcomes
from benchkit._contracts.generator import SharedValues, Source
from benchkit._contracts.sample import Sample, splitter
from benchkit._contracts.solver import Solver


class Streams:
    """The random streams of one scenario. `key` is its `stream_key`, or empty for data given by the caller."""

    def __init__(self, seed: int, solver: Solver, key: str = "") -> None:
        self._prefix = f"{seed}/{key}"
        self._solver = solver
        self._shared = SharedValues()

    def rng(self, *address: str | int) -> np.random.Generator:
        text = "/".join([self._prefix, *map(str, address)])
        entropy = np.frombuffer(sha256(text.encode()).digest(), dtype="<u4").astype(np.uint32)
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence(entropy)))

    def source(self, *address: str | int) -> Source:
        """What a generator is handed, as in `source("sample", replicate)`."""
        return Source(self.rng(*address), self._solver, lambda name: self.rng("shared", name), self._shared)

    def splitter(self, replicate: int, n_rows: int, groups: Integers | None = None) -> Callable[[int], Integers]:
        """The folds that all methods of a replicate share."""
        return splitter(partial(self.rng, "folds", replicate), n_rows, groups)

    def sample(
        self,
        X: ArrayLike,
        y: Any,
        method: str,
        replicate: int = 0,
        split: Callable[[int], Integers] | None = None,
    ) -> Sample:
        """What the method named `method` is handed: its own copy of the data, and its own stream."""
        outcomes = frozen_outcomes(y)
        split = split or self.splitter(replicate, len(outcomes))
        return Sample(frozen(X), outcomes, self._solver, lambda: self.rng("method", replicate, method), split)
