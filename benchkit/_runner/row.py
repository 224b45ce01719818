"""One method's result in one replicate, and its conversion to and from the cells of a stored row."""

import json
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from benchkit._contracts.arrays import Floats
from benchkit._contracts.model import LinearModel, Link
from benchkit._store.columns import CHOSEN, FIXED, Row


class Warned(NamedTuple):
    """The warnings of one fit or of one score."""

    number: int
    first_text: str


@dataclass(slots=True)
class ReplicateRow:
    """A row while it is being computed. Metrics are known here by their labels."""

    status: Literal["ok", "excluded", "failed"]
    reason: str | None = None
    """Why the row is excluded or failed."""
    is_fault: bool | None = None
    """In a failed row: True if code went wrong, and False if the method found that the sample has no fit."""

    chosen: dict[str, float] = field(default_factory=dict)
    intercept: float | None = None
    coef: Floats | None = None
    needs_refit: bool = False
    """Whether the model is more than its coefficients, so that a new metric needs a new fit."""
    idle: dict[str, str] | None = None
    """For each wrapper that had nothing to do, the reason."""
    fit_warnings: Warned | None = None

    validation: str | None = None
    scores: dict[str, float] = field(default_factory=dict)
    """By column."""
    metric_errors: dict[str, str] = field(default_factory=dict)
    metric_warnings: dict[str, Warned] = field(default_factory=dict)

    def model(self, link: Link | None) -> LinearModel | None:
        """The fitted model, if the row holds all of it."""
        if link is None or self.intercept is None or self.coef is None or self.needs_refit:
            return None
        return LinearModel(self.intercept, self.coef, dict(self.chosen), link=link)

    def take_scores_of(self, other: "ReplicateRow") -> None:
        """Start from another row's scores of the same model, with its metrics' errors and warnings."""
        self.scores, self.metric_errors, self.metric_warnings = other.scores, other.metric_errors, other.metric_warnings

    def cells(self) -> Row:
        """The row by its stored columns. Empty cells are left out, and so are those that say whose row it is."""
        cells: Row = {"status": self.status}
        if self.reason is not None:
            cells["reason"] = self.reason
        if self.is_fault is not None:
            cells["_fault"] = self.is_fault
        for name, value in self.chosen.items():
            cells[f"{CHOSEN}{name}"] = value
        if self.coef is not None:
            cells["intercept"], cells["coef"] = self.intercept, np.asarray(self.coef).tolist()
        if self.needs_refit:
            cells["_refit"] = True
        if self.idle:
            cells["_idle"] = json.dumps(self.idle, sort_keys=True)
        if self.validation is not None:
            cells["validation"] = self.validation
        cells |= self.scores
        if self.metric_errors:
            cells["metric_errors"] = json.dumps(self.metric_errors, sort_keys=True)

        # `warnings` counts those of the fit and of all metrics. `warning` is the fit's text, or else a metric's.
        cells["warnings"] = 0
        if self.fit_warnings:
            cells["warnings"], cells["warning"] = self.fit_warnings
        if self.metric_warnings:
            cells["_metric_warnings"] = json.dumps(self.metric_warnings, sort_keys=True)
            cells["warnings"] += sum(warned.number for warned in self.metric_warnings.values())
            cells.setdefault("warning", self.metric_warnings[min(self.metric_warnings)].first_text)
        return cells

    @classmethod
    def from_cells(cls, cells: Row) -> Self:
        """The reverse of `cells`. An empty cell may be absent or None."""
        metric_warnings = {label: Warned(*pair) for label, pair in _mapping(cells.get("_metric_warnings")).items()}
        n_fit_warnings = cells["warnings"] - sum(warned.number for warned in metric_warnings.values())
        numbers = {column: value for column, value in cells.items() if value is not None and column not in FIXED}
        return cls(
            status=cells["status"],
            reason=cells.get("reason"),
            is_fault=cells.get("_fault"),
            chosen={name.removeprefix(CHOSEN): value for name, value in numbers.items() if name.startswith(CHOSEN)},
            intercept=cells.get("intercept"),
            coef=cells.get("coef"),
            needs_refit=bool(cells.get("_refit")),
            idle=_mapping(cells.get("_idle")) or None,
            fit_warnings=Warned(n_fit_warnings, cells.get("warning", "")) if n_fit_warnings else None,
            validation=cells.get("validation"),
            scores={column: value for column, value in numbers.items() if not column.startswith(CHOSEN)},
            metric_errors=_mapping(cells.get("metric_errors")),
            metric_warnings=metric_warnings,
        )


def _mapping(text: str | None) -> dict[str, Any]:
    return json.loads(text) if text else {}
