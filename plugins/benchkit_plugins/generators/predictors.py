"""A population of simulated predictors, and its signal: the true linear predictor before it is scaled and shifted."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate
from statistics import NormalDist

import numpy as np

import benchkit
from benchkit_plugins.generators.coefficients import Entry, within_reach
from benchkit_plugins.generators.correlation import Common, Setting, correlated
from benchkit_plugins.generators.missing import check_names
from benchkit_plugins.generators.quantities import Floats

BATCH_VALUES = 2**21
FIXED_ROWS = 2**19
MOST_CELLS = 2**14
_BINS = 2**13

Cuts = tuple[float, ...]
"""The values of a predictor's normal variable at which a level other than the first begins: none if continuous."""


class Predictors:
    """Correlated standard normal variables, each kept as it is or cut at quantiles into indicator columns.

    Nothing of the size of `noise` is allocated until it is used, so that the harness can first refuse a huge design.
    """

    def __init__(
        self,
        entries: Sequence[Entry],
        *,
        noise: int,
        prevalence: float | None,
        correlation: Setting,
        squares: Mapping[str, float],
        interactions: Mapping[str, float],
    ) -> None:
        self._noise = noise
        self._plain_cuts = _cuts(0.0, prevalence)
        self._listed_cuts = [_cuts(entry, prevalence) for entry in entries]
        self._listed_coef = np.hstack([entry["coef"] if isinstance(entry, dict) else entry for entry in entries])
        self.width = len(self._listed_coef) + noise
        self.latent = correlated(correlation, len(entries) + noise)
        self.are_normal = not any(self._listed_cuts) and not (noise and self._plain_cuts)
        products = [self._square(name, coef) for name, coef in squares.items()]
        products += [self._interaction(term, coef) for term, coef in interactions.items()]
        self._products = [product for product in products if product[2]]
        self.is_linear = not self._products
        self.has_normal_signal = self.are_normal and self.is_linear

    @cached_property
    def coef(self) -> Floats:
        return np.pad(self._listed_coef, (0, within_reach(self.width) - len(self._listed_coef)))

    @cached_property
    def places(self) -> dict[str, range]:
        """Each predictor's columns of X."""
        edges = [0, *accumulate(max(len(cuts), 1) for cuts in self.cuts)]
        return {f"x{at}": range(edges[at - 1], edges[at]) for at in range(1, len(edges))}

    @cached_property
    def columns(self) -> dict[str, int]:
        """Each column's place in X."""
        return {
            name if len(places) == 1 else f"{name}_level{level}": place
            for name, places in self.places.items()
            for level, place in enumerate(places, 2)
        }

    @property
    def terms(self) -> tuple[int, ...] | None:
        """For each column, the number of its predictor, from 0. None if no predictor has several columns."""
        if all(len(cuts) <= 1 for cuts in self._listed_cuts):
            return None
        return tuple(term for term, places in enumerate(self.places.values()) for _ in places)

    @property
    def indicators(self) -> tuple[bool, ...] | None:
        """For each column, whether it holds only 0 and 1. None if none does."""
        if self.are_normal:
            return None
        return tuple(bool(cuts) for cuts in self.cuts for _ in range(max(len(cuts), 1)))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self.of_latent(self.latent.draw(rng, size))

    def of_latent(self, latent: Floats) -> Floats:
        """The rows that these values of the normal variables give."""
        if self.are_normal:
            return latent
        columns = np.empty((self.width, len(latent)))
        vacant = iter(columns)
        for values, cuts in zip(latent.T, self.cuts, strict=True):
            if not cuts:
                next(vacant)[:] = values
            for lower, upper in zip(cuts, [*cuts[1:], np.inf], strict=False):
                next(vacant)[:] = (values > lower) & (values <= upper)
        return columns.T

    def signal(self, X: Floats) -> Floats:
        signal = X @ self.coef
        for first, second, coef in self._products:
            signal += coef * X[:, first] * X[:, second]
        return signal

    def of_fixed_rows(self, values: Callable[[Floats], Floats], size: int = FIXED_ROWS) -> Floats:
        """`values(X)` for rows from a stream of their own: the truth must not depend on the study's seed."""
        rng = np.random.default_rng(0)
        batch = max(1, BATCH_VALUES // within_reach(self.width))
        return np.concatenate([values(self.draw(rng, min(batch, size - done))) for done in range(0, size, batch)])

    def distribution(self) -> tuple[Floats, Floats]:
        """Values of the signal and their weights: exact where `are_integrable`, and otherwise from fixed rows."""
        if self.has_normal_signal:
            z = np.linspace(-12, 12, 1201)
            density = np.exp(-(z**2) / 2)
            return self.sd * z, density / density.sum()
        if (cells := self.cells()) is not None:
            return _binned(self.signal(cells[0]), cells[1], 2**40)
        return _binned(self.of_fixed_rows(self.signal), np.full(FIXED_ROWS, 1 / FIXED_ROWS), _BINS)

    @property
    def are_integrable(self) -> bool:
        return self.has_normal_signal or self.cells() is not None

    def cells(self) -> tuple[Floats, Floats] | None:
        """Every possible row and its probability, for a few discrete predictors with a common correlation."""
        if self.are_normal or not isinstance(self.latent, Common) or not 0 <= self.latent.correlation <= 0.99:
            return None
        if not all(self.cuts) or math.prod(len(cuts) + 1 for cuts in self.cuts[:20]) > MOST_CELLS:
            return None
        return _cells(tuple(self.cuts), self.latent.correlation)

    @cached_property
    def covariances(self) -> Floats:
        """Of each normal predictor with a linear signal."""
        return self.latent.times(self.coef)

    @cached_property
    def sd(self) -> float:
        """Of the signal: exact if it is normal, and otherwise rough."""
        with np.errstate(all="ignore"):
            if not self.has_normal_signal:
                return float(self.of_fixed_rows(self.signal, 4096).std())
            coef = self._listed_coef if self._noise > FIXED_ROWS else self.coef
            return math.sqrt(abs(coef @ self.latent.times(coef)))

    @cached_property
    def cuts(self) -> list[Cuts]:
        return self._listed_cuts + [self._plain_cuts] * within_reach(self._noise)

    def _square(self, name: str, coef: float) -> tuple[int, int, float]:
        check_names("squares", [name], self.places)
        if self.cuts[list(self.places).index(name)]:
            raise benchkit.InputError(f"squares names {name}, which is not continuous, so its square adds nothing.")
        return self.columns[name], self.columns[name], coef

    def _interaction(self, term: str, coef: float) -> tuple[int, int, float]:
        names = [name.strip() for name in term.replace(":", "*").split("*")]
        if len(names) != 2:
            raise benchkit.InputError(f"interactions cannot have {term!r}. Name two predictors, as in {{x1*x2:0.5}}.")
        check_names("interactions", names, self.columns)
        if len({name.partition("_")[0] for name in names}) == 1:
            raise benchkit.InputError(f"interactions has {term}, a predictor with itself. For a square, use squares.")
        return self.columns[names[0]], self.columns[names[1]], coef


def _cuts(entry: Entry, prevalence: float | None) -> Cuts:
    """`prevalence` is that of a predictor given as a plain coefficient."""
    if isinstance(entry, dict):
        prevalence = entry.get("prevalence")
        if shares := entry.get("shares"):
            return tuple(map(NormalDist().inv_cdf, accumulate(share / sum(shares) for share in shares[:-1])))
    return () if prevalence is None else (NormalDist().inv_cdf(1 - prevalence),)


@lru_cache(maxsize=8)
def _cells(all_cuts: tuple[Cuts, ...], correlation: float) -> tuple[Floats, Floats]:
    """Equally correlated normal variables are independent given one common factor, which is integrated out."""
    from scipy.special import ndtr

    own = math.sqrt(1 - correlation)
    factor = np.arange(-8, 8, 0.2 * own) if correlation else np.zeros(1)
    X, chances = np.ones((1, 0)), np.exp(-(factor**2) / 2)[None, :]
    for cuts in all_cuts:
        below = ndtr((np.array([-np.inf, *cuts, np.inf])[:, None] - math.sqrt(correlation) * factor) / own)
        levels = np.eye(len(cuts) + 1)[:, 1:]
        X = np.hstack([np.repeat(X, len(levels), axis=0), np.tile(levels, (len(X), 1))])
        chances = (chances[:, None, :] * np.diff(below, axis=0)).reshape(len(X), -1)
    # Over bytes, so that no model can write to the rows that all replicates share.
    return np.ndarray(X.shape, np.float64, X.tobytes()), chances.sum(axis=1) / chances.sum()


def _binned(values: Floats, weight: Floats, bins: int) -> tuple[Floats, Floats]:
    """The mean and the weight in each of equally wide bins that has any."""
    values, weight = values[weight > 0], weight[weight > 0]
    _, place = np.unique(np.rint((values - values.min()) * (bins / (np.ptp(values) or 1.0))), return_inverse=True)
    total = np.bincount(place, weight).astype(np.float64)
    return np.bincount(place, weight * values) / total, total
