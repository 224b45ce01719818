"""The bootstrap's corrections for optimism."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

import benchkit
from benchkit_plugins.estimates.patients import Patients
from benchkit_plugins.estimates.predictions import Predictions
from benchkit_plugins.estimates.refitting import MOST_REFITS, Means, Refits, Refitting
from benchkit_plugins.estimates.resample_scorer import ResampleScorer

IN_BAG = 0.632
"""The share of the patients that a bootstrap sample holds."""
SHUFFLES = 100
# The command line reads .632 as a number, which arrives as "0.632".
_SPELLINGS = {"harrell": "harrell"} | {
    f"{start}632{end}": f".632{end}" for start in ("", ".", "0.") for end in ("", "+")
}


@dataclass(frozen=True)
class Bootstrap(Refitting):
    """The apparent score, corrected by repeating the whole method on samples drawn with replacement.

    Harrell's correction subtracts the mean of a refit's score on its own sample less its score on the original.
    The .632 estimate is 0.368 × the apparent score + 0.632 × the refits' mean score on the patients that they left
    out. The .632+ estimate gives those more weight, the nearer they are to the score with the outcomes shuffled.

    Source: Harrell, Lee and Mark (1996), Statistics in Medicine 15, 361–387. Efron and Tibshirani (1997), Journal of
    the American Statistical Association 92, 548–560.
    """

    name = "bootstrap"
    revision = 1
    n_bootstraps: int = 200
    """How many samples to draw."""
    correction: Literal["harrell", ".632", ".632+"] | str = "harrell"
    """harrell, .632 or .632+. Harrell's leaves much of the optimism of a flexible model, such as a forest."""
    stratified: bool = False
    """Draw those with and without an event apart, as for a sample whose number of events was fixed by design."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= self.n_bootstraps <= MOST_REFITS:
            raise benchkit.InputError(f"n_bootstraps must be from 1 to {MOST_REFITS:,}, not {self.n_bootstraps:,}.")
        if (correction := _SPELLINGS.get(str(self.correction).lower())) is None:
            raise benchkit.InputError(f"correction must be harrell, .632 or .632+, not {self.correction!r}.")
        object.__setattr__(self, "correction", correction)

    def warm_up(self) -> None:
        from benchkit_plugins.estimates.counted_scores import counted_scores

        super().warm_up()
        counted_scores(np.arange(2.0), benchkit.read_only(np.arange(2.0)), np.ones((1, 2), dtype=np.int64))

    def from_refits(self, model: benchkit.Model, refits: Refits, means: Means) -> dict[str, float]:
        replicate = refits.replicate
        original, patients = replicate.rows(), Patients.of(replicate, self.stratified)
        apparent = self.scores_on(replicate, model, original, "on the sample")
        no_information = self._no_information(model, replicate) if self.correction == ".632+" else {}

        scorer, numbers = ResampleScorer(self, replicate), np.arange(len(original.y))
        once = np.ones_like(numbers)
        for _ in range(self.n_bootstraps):
            copies = patients.bootstrap(refits.rng)
            if (refit := refits.fit(numbers.repeat(copies))) is None:
                continue
            if self.correction == "harrell":
                own, tested = scorer.scores(refit, np.array([copies, once]))
                means.add({column: value - tested[column] for column, value in own.items() if column in tested})
            else:
                (out_of_bag,) = scorer.scores(refit, np.array([copies == 0], dtype=np.int64))
                means.add(out_of_bag)

        known = {column: mean for column, mean in means.values().items() if column in apparent}
        if self.correction == "harrell":
            return {column: apparent[column] - optimism for column, optimism in known.items()}
        if self.correction == ".632":
            return {column: point_632(apparent[column], mean) for column, mean in known.items()}
        return {
            column: point_632_plus(apparent[column], mean, no_information[column])
            for column, mean in known.items()
            if column in no_information
        }

    def _no_information(self, model: benchkit.Model, replicate: benchkit.Replicate) -> dict[str, float]:
        """Each score where the predictions say nothing of the outcomes: as its metric declares, or by shuffling."""
        rng, n_rows = replicate.source(self.name, "shuffles").rng, len(replicate.draw.y)
        predictions, shuffled = Predictions(replicate), Means()
        predictions.add(model, np.arange(n_rows))
        for _ in range(SHUFFLES):
            shuffled.add(self.usable_scores(predictions.evaluation(outcomes_of=rng.permutation(n_rows))))
        measures = [measure for metric in self.metrics for measure in metric.measures()]
        return shuffled.values() | {it.column: it.chance for it in measures if it.chance is not None}


def point_632(apparent: float, out_of_bag: float) -> float:
    return apparent + IN_BAG * (out_of_bag - apparent)


def point_632_plus(apparent: float, out_of_bag: float, no_information: float) -> float:
    """Efron and Tibshirani's rule, written so that it holds whether high or low scores are good."""
    room = no_information - apparent
    overfitting = min(max((out_of_bag - apparent) / room, 0.0), 1.0) if room else 0.0
    further_weight = IN_BAG / (1 - (1 - IN_BAG) * overfitting) - IN_BAG
    return point_632(apparent, out_of_bag) + further_weight * overfitting * room
