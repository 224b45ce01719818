"""What the methods of a replicate would each work out from a time-to-event sample."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from benchkit import LinearModel, Survival
from benchkit_plugins.lanes import WIDTH
from benchkit_plugins.solvers.contract import cox as contract
from benchkit_plugins.solvers.contract.conventions import Floats, Integers
from benchkit_plugins.solvers.fast.cox import unpenalized
from benchkit_plugins.solvers.fast.fitting.prepared import Prepared
from benchkit_plugins.solvers.fast.passes import cox_held_out, risk_sets
from benchkit_plugins.solvers.fast.passes.risk_sets import RiskSets
from benchkit_plugins.solvers.fast.passes.table import own_scale, raw_table


class PreparedCox(Prepared):
    """A checked sample whose outcome is a `Survival`."""

    _layout: ClassVar[Any] = risk_sets
    add_held_out_loss: ClassVar[Any] = staticmethod(cox_held_out.add_held_out_loss)

    @cached_property
    def obstacle(self) -> str | None:
        return contract.obstacle(self.X, self.y)

    @cached_property
    def raw(self) -> RiskSets:
        order, groups, _ = contract.timeline(self.y)
        size = -(-len(order) // WIDTH) * WIDTH
        slots = np.arange(size).reshape(-1, WIDTH).T.ravel()[: len(order)]
        source, counts = np.zeros(size, np.int64), np.zeros(size)
        source[slots], counts[slots] = order, 1.0
        cells, _, columns = raw_table(self.X.take(source, axis=0), np.ones(size))
        ties = np.zeros((0, 2), np.uint32)
        return risk_sets.recounted(
            RiskSets(cells, counts, columns, 1.0, counts, ties, counts, groups, slots, order), counts
        )

    @cached_property
    def estimate(self) -> tuple[Floats, Floats, bool]:
        return unpenalized.maximum_likelihood(self.standardized)

    def loss_and_baseline(self, betas: Floats, horizon: float | None) -> tuple[Floats, Floats]:
        """For each row of standardised coefficients. The baseline is the mean row's log hazard at the horizon."""
        return unpenalized.loss_and_baseline(self.standardized, betas, contract.after_horizon(self.y, horizon))

    def at_horizon(self, beta: Floats, horizon: float | None, chosen: dict[str, float] | None = None) -> LinearModel:
        """The model with these standardised coefficients."""
        shift, coef = own_scale(beta, self.moments)
        intercept = self.loss_and_baseline(beta[None], horizon)[1].item() + float(shift)
        return LinearModel(intercept, coef, chosen or {}, link="cloglog")

    @staticmethod
    def _checked(X: Floats, y: Survival) -> tuple[Floats, Survival]:
        return contract.checked(X, y), y

    @staticmethod
    def _outcome_key(y: Any) -> object:
        """A `Survival` cannot change, and the methods of a replicate are handed the same one."""
        return y if isinstance(y, Survival) else object()

    def _empty_model(self) -> Floats:
        return np.zeros(self.raw.columns)

    def _in_folds(self, order: Integers, edges: list[int]) -> tuple[RiskSets, float, list[float | None]]:
        """As in glmnet, only the folds that have an event count."""
        events = np.add.reduceat(self.y.event[order], edges[:-1]).tolist()
        raw = self.raw._replace(places=order.argsort()[self.raw.places])
        return raw, 0.0, [None if count else 0.0 for count in events]
