"""What a metric may know of where a model came from, so that it can score the model in another way."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from benchkit._contracts.generator import DataGenerator, Design, Draw, Source
from benchkit._contracts.model import Model
from benchkit._contracts.rows import Rows

if TYPE_CHECKING:
    from benchkit._contracts.metric import Evaluation


class Replicate(ABC):
    """The sample, the method and the population behind one model. A metric gets it as `evaluation.replicate`."""

    design: Design
    generator: DataGenerator

    @property
    @abstractmethod
    def draw(self) -> Draw:
        """The development sample, read-only, with its `groups` and any rows that it holds out."""

    def rows(self, which: ArrayLike | None = None) -> Rows:
        """The development sample as rows to validate on, or those of its rows that `which` numbers."""
        X, y = self.draw.X, self.draw.y
        if which is not None:
            X, y = X[np.asarray(which)], y[np.asarray(which)]
        return Rows(X, y, horizon=self.design.horizon)

    @abstractmethod
    def source(self, *address: str | int) -> Source:
        """Randomness of this replicate, as `source.rng` or to hand to a generator.

        Each call starts the stream afresh. It is the same for every method, so all get the same resamples.
        Begin the address with your metric's name.
        """

    @abstractmethod
    def refit(self, which: ArrayLike, *address: str | int) -> Model:
        """Repeat the whole method on the rows that `which` numbers. Raises `FitError` if they have no fit.

        A number may repeat, and the copies of a patient then share a fold. The address names the fit's random
        stream. Each refit has the run's time limit to itself.
        """

    @abstractmethod
    def evaluation_on(self, model: Model, rows: Rows) -> "Evaluation":
        """A model on these rows, with their outcomes as they are. The evaluation has no truth and no replicate."""

    @abstractmethod
    def evaluation_in(self, model: Model, generator: DataGenerator) -> "Evaluation":
        """A model in another generator's population, validated as the study validates: exactly where that can be.

        Generators that compare equal share their validation rows. Where this replicate holds rows out, they are those
        that the other generator holds out of a draw from the same stream, which must give the same sample.
        """
