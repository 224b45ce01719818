"""The scenarios that are timed, and their samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import benchkit
from benchkit._config.composer import Composer
from benchkit._config.defaults import packaged
from benchkit._frozen.stream_keys import stream_key
from benchkit._registry.discovery import Registry
from benchkit._registry.options import build
from benchkit._runner.streams import Streams
from benchkit_plugins.solvers.fast.fitting.prepared import Prepared
from benchmarks.measuring import seconds

_registry = cache(Registry.discover)


@cache
def plugin(kind: str, name: str) -> Any:
    """A built-in at its defaults, compiled and imported."""
    made = build(_registry().find(kind, name), {})
    made.warm_up()
    return made


@cache
def _solver(name: str, kind: benchkit.Outcome, horizon: float | None) -> benchkit.Solver:
    made = kind.solver(build(_registry().find("solver", name), {}), horizon)
    made.warm_up()
    return made


@dataclass(frozen=True)
class Case:
    """A packaged scenario."""

    name: str
    samples: int = 1
    """How many of its samples R fits."""
    replicates: int = 1
    """Enough for several seconds of benchkit."""
    rounds: int = 1
    """R and benchkit take turns this often, so that a drift in the machine's speed meets both."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Those that differ from the scenario's file."""

    @property
    def generator(self) -> benchkit.DataGenerator:
        options = {**Composer().scenario(self.name), **self.options}
        made: benchkit.DataGenerator = build(_registry().find("generator", options.pop("generator")), options)
        return made

    @property
    def size(self) -> str:
        design = self.generator.design()
        return f"n = {design.sample_size:,}, p = {design.n_predictors:,}"

    def streams(self, solver: str = "fast") -> Streams:
        """Those of a study at the default seed."""
        design = self.generator.design()
        return Streams(packaged()["seed"], _solver(solver, design.kind, design.horizon), stream_key(self.generator))

    def draws(self, count: int) -> list[benchkit.Draw]:
        """The first samples that are not excluded."""
        generator, streams = self.generator, self.streams()
        drawn = (generator.draw(streams.source("sample", replicate)) for replicate in range(100 * count))
        usable = (draw for draw in drawn if not draw.excluded)
        return [next(usable) for _ in range(count)]

    def fit_seconds(self, method: str, draws: Sequence[benchkit.Draw], solver: str = "fast") -> float:
        """The mean CPU time of a method's fit to these samples, with no help from another method's work."""
        fit, streams = plugin("method", method).fit, self.streams(solver)
        outcome = self.generator.design().outcome

        def fit_all() -> None:
            for index, draw in enumerate(draws):
                Prepared.forget()
                fit(replace(streams.sample(draw.X, draw.y, method, index), outcome=outcome))

        if solver == "fast":
            fit_all()  # Some fits import SciPy when they first need it.
        return seconds(fit_all) / len(draws)


PAPER = (
    Case("true5_corr50_rate10_epv3", samples=5, replicates=1000, rounds=3),
    Case("true10_corr50_rate10_epv10", samples=2, replicates=400, rounds=3),
    Case("true10_corr50_rate10_epv50", samples=1, replicates=120, rounds=2),
)
