"""Computes the rows of one replicate: draw, fit, validate, score."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from benchkit._contracts.arrays import Floats, frozen, frozen_outcomes, is_record
from benchkit._contracts.generator import Draw, Truth
from benchkit._contracts.metric import Evaluation
from benchkit._contracts.model import LinearModel, Model
from benchkit._contracts.sample import Sample, group_labels
from benchkit._errors import FitError, InputError
from benchkit._frozen.stream_keys import stream_key
from benchkit._runner.observer import FatalStep, Observer, RaisedWarning, Step, Wording, one_line
from benchkit._runner.stored_fits import StoredFitReader, StoredRow, stored_model
from benchkit._runner.streams import Streams
from benchkit._runner.task import ScenarioTask, data_digest
from benchkit._runner.validation import ReplicateValidator, Validator, checked_rows
from benchkit._store.columns import CHOSEN, Row

Fatal = Mapping[Step, str]
"""The steps that hung or crashed before, each with the reason that it now fails with."""


_WARNINGS = ("warnings", "warning")
_LINEAR_MEMBERS = ("intercept", "coef", "linear_predictor")


@dataclass(frozen=True)
class _NotLinear:
    """A subclass of LinearModel that predicts in its own way, less the coefficients, which do not describe it."""

    _model: LinearModel

    def predict_risk(self, X: Any) -> Floats:
        return self._model.predict_risk(X)

    def __getattr__(self, name: str) -> Any:
        if name in _LINEAR_MEMBERS or name == "_model" or name.startswith("__"):
            raise AttributeError(f"this model predicts in its own way, so it has no {name}")
        return getattr(self._model, name)


class _Fit(NamedTuple):
    """A model and its row so far. A failed fit has no model."""

    row: Row
    model: Model | None
    warnings: list[RaisedWarning] | None
    """Those that the fit raised, or None for a stored model, whose row has counted them."""


class ReplicateRunner:
    """A task, ready to compute any of its replicates."""

    def __init__(self, task: ScenarioTask, observer: Observer) -> None:
        generator = task.generator
        if data_digest(generator) != task.data_digest:
            raise InputError(f"The data of scenario {task.scenario!r} changed during the run. Run it again.")
        self.task = task
        self._observer = observer
        self._confidential = generator.confidential
        self._wording = Wording(observer, self._confidential, task.built_in_packages)
        self._design = design = generator.design()
        self._kind = design.kind
        self._kind.warm_up()
        self.streams = Streams(task.settings.seed, task.solver, task.stream or stream_key(generator))
        self._validator = Validator(task, design, self.streams)
        self._stored = {at: StoredFitReader(it.stored) for at, it in enumerate(task.methods) if it.stored}
        metrics = [(at, metric, tuple(metric.columns())) for at, metric in enumerate(task.metrics)]
        self._metrics = [
            [
                (at, metric, columns, len(columns) == 1 and columns[0])
                for at, metric, columns in metrics
                if at in it.metrics
            ]
            for it in task.methods
        ]

    def rows(self, replicate: int, methods: Sequence[int], fatal: Fatal) -> list[Row]:
        """A row for each of `methods`. A model is fitted only if no stored row can stand in for it."""
        rows: dict[int, Row] = {}
        stored = {at: row for at in methods if at in self._stored and (row := self._stored[at].row(replicate))}
        models = {at: model for at, row in stored.items() if (model := stored_model(row.cells, self._kind.link))}
        for at, row in stored.items():
            if row.cells["status"] != "ok" or all(metric.name in row.scored_by for _, metric, *_ in self._metrics[at]):
                rows[at] = row.cells
        if due := [at for at in methods if at not in rows]:
            needs_draw = any(at not in models or stored[at].cells["validation"] == "held_out" for at in due)
            draw, verdict = self._prepare(replicate, fatal, needs_draw)
            validator = ReplicateValidator(self._validator, replicate, draw.held_out if draw else None)
            split = draw and self.streams.splitter(replicate, len(draw.y), draw.groups)
            waiting: dict[int, _Fit] = {}
            for at in due:
                if verdict:
                    rows[at] = dict(verdict)
                elif at in models:
                    waiting[at] = _Fit(stored[at].cells, models[at], None)
                else:
                    assert draw and split
                    fit = self._fitted(Step(replicate, at), draw, split, fatal)
                    # Scoring all models in one go, while the processor's caches hold that code, saves about 4%.
                    # Only a plain linear model is sure to be the same after other methods have run.
                    if type(fit.model) is LinearModel and fit.model.fill_missing is None:
                        waiting[at] = fit
                    else:
                        rows[at] = self._validated(Step(replicate, at), fit, stored.get(at), validator, fatal)
            for at, fit in waiting.items():
                rows[at] = self._validated(Step(replicate, at), fit, stored.get(at), validator, fatal)
        return [self._finished(rows[at], replicate, at) for at in methods]

    def draw(self, replicate: int) -> Draw:
        """The replicate's sample, checked."""
        design = self._design
        draw = self.task.generator.draw(self.streams.source("sample", replicate))
        if not isinstance(draw, Draw):
            raise FitError(f"draw must return a benchkit.Draw, not {type(draw).__name__}")
        X, y = frozen(draw.X), frozen_outcomes(draw.y)
        invalid = self._kind.invalid(y)
        y_shape = invalid.shape if is_record(y) else y.shape
        if len(y_shape) != 1 or X.shape != (len(y), design.n_predictors):
            raise FitError(
                f"X has shape {X.shape} and y {y_shape}, with {design.n_predictors} predictors in the design"
            )
        finite = not np.isinf(X).any() if design.missing else np.isfinite(X).all()
        if not finite or np.count_nonzero(invalid):
            raise FitError(f"X must be finite, and y must hold only {self._kind.values}")
        if draw.groups is not None and np.shape(draw.groups) != (len(y),):
            raise FitError(f"groups has shape {np.shape(draw.groups)}, for {len(y)} rows")
        return Draw(
            X, y, draw.excluded, draw.held_out and checked_rows(draw.held_out, design), group_labels(draw.groups)
        )

    def _prepare(self, replicate: int, fatal: Fatal, needs_draw: bool) -> tuple[Draw | None, Row | None]:
        """The sample, or else the row that every method gets in its place."""
        try:
            self._begin(fatal, Step(replicate))
            draw = self.draw(replicate) if needs_draw else None
            if draw and draw.excluded:
                return None, {"status": "excluded", "reason": one_line(str(draw.excluded))}
            # Neither of these may run on the first method's clock.
            _ = self._truth
            if self.task.settings.validation == "sample" and not (draw and draw.held_out):
                _ = self._validator.shared_rows
            return draw, None
        except (Exception, SystemExit) as error:
            reason = f"the generator {self.task.generator.name!r} failed: {self._wording.reason(error)}"
            return None, {"status": "failed", "reason": reason, "_fault": True}
        finally:
            self._observer.warnings.clear()

    def _fitted(self, step: Step, draw: Draw, split: Any, fatal: Fatal) -> _Fit:
        method, design, returned = self.task.methods[step.method].method, self._design, False
        X, y = frozen(draw.X), frozen_outcomes(draw.y)
        try:
            self._begin(fatal, step)
            new_rng = partial(self.streams.rng, "method", step.replicate, method.name)
            names, horizon = design.predictor_names, design.horizon
            sample = Sample(
                X,
                y,
                self.task.solver,
                new_rng,
                split,
                names,
                horizon,
                draw.groups,
                design.terms,
                outcome=design.outcome,
            )
            model = sample._idle.fit(method, sample)
            returned = True
            model, row = self._examine(method.name, model)
            if idle := sample._idle.always_idle():
                row["_idle"] = json.dumps(idle, sort_keys=True)
            # Compiled code can write to an array that numpy holds read-only.
            if X.base != draw.X.base or X.shape != draw.X.shape or (y is not draw.y and y.base != draw.y.base):
                raise FitError("fit wrote to the sample; work on a copy")
        except (Exception, SystemExit) as error:
            found_no_fit = not returned and isinstance(error, FitError) and not isinstance(error, FatalStep)
            return _Fit(self._failed(error, is_fault=not found_no_fit), None, None)
        fit = _Fit(row, model, self._observer.warnings.copy())
        self._observer.warnings.clear()
        return fit

    def _validated(
        self, step: Step, fit: _Fit, stored: StoredRow | None, validator: ReplicateValidator, fatal: Fatal
    ) -> Row:
        row, model, warnings = fit
        if model is None:
            return row
        self._observer.warnings.extend(warnings or ())
        try:
            self._begin(fatal, step)
            points, row["validation"] = validator.points(model)
        except (Exception, SystemExit) as error:
            return self._failed(error, is_fault=True)
        scored_by = stored.scored_by if stored else frozenset()
        if warnings is None:
            self._observer.warnings.clear()
            return self._scored(step, row, points, model, scored_by, fatal)
        if self._design.missing and row["validation"] != "exact":
            row["_refit"] = True  # coefficients alone cannot predict for rows with gaps
        row = self._warned(row)
        if stored:  # with its scores, which include those of metrics that are not loaded
            row = {column: value for column, value in stored.cells.items() if column not in _WARNINGS} | row
        return self._scored(step, row, points, model, scored_by, fatal)

    def _failed(self, error: BaseException, is_fault: bool) -> Row:
        return self._warned({"status": "failed", "reason": self._wording.reason(error), "_fault": is_fault})

    @cached_property
    def _truth(self) -> Truth | None:
        truth = self.task.generator.truth(self.streams.source("truth"))
        return truth and replace(truth, coef=frozen(truth.coef))

    def _begin(self, fatal: Fatal, step: Step) -> None:
        if fatal and (reason := fatal.get(step)):
            raise FatalStep(reason)
        self._observer.begin(step.replicate, step.method)

    def _warned(self, row: Row) -> Row:
        if self._observer.warnings:
            row["warnings"], row["warning"] = self._wording.take_warnings()
        return row

    def _examine(self, method: str, model: Model) -> tuple[Model, Row]:
        """The model to validate, and what its row keeps of it."""
        self._kind.check_model(method, model, self._design.n_predictors)
        row: Row = {"status": "ok"}
        for name, value in getattr(model, "chosen", {}).items():
            row[f"{CHOSEN}{name}"] = float(value)
        if isinstance(model, LinearModel):
            if not LinearModel.describes(model):
                return _NotLinear(model), row
            row["intercept"], row["coef"] = model.intercept, model.coef
            if type(model) is not LinearModel:
                row["_refit"] = True
        return model, row

    def _scored(self, step: Step, row: Row, points: Any, model: Model, scored_by: frozenset[str], fatal: Fatal) -> Row:
        """Over a hundred calls a replicate, of microseconds each, so the usual case takes the shortest way."""
        evaluation = Evaluation(points, model, self._truth, self._validator.fixed_rows, self._confidential, self._kind)
        metrics = self._metrics[step.method]
        if scored_by:
            metrics = [line for line in metrics if line[1].name not in scored_by]
        begin, raised = self._observer.begin_score, self._observer.warnings
        for at, metric, columns, only in metrics:
            try:
                if fatal and (reason := fatal.get(step._replace(metric=at))):
                    raise FatalStep(reason)
                begin(at)
                score = metric.score(evaluation)
                if only and isinstance(score, float) and math.isfinite(score):
                    row[only] = score
                else:
                    row |= cells(score, columns)
            except (Exception, SystemExit) as error:
                row.setdefault("metric_errors", {})[metric.name] = self._wording.reason(error)
            if raised:
                row.setdefault("_metric_warnings", {})[metric.name] = self._wording.take_warnings()
        return row

    def _finished(self, row: Row, replicate: int, method: int) -> Row:
        """With its labels, and with what its metrics said in the form in which it is stored."""
        labelled = self.task.methods[method]
        row["scenario"], row["method"], row["replicate"] = self.task.scenario, labelled.label, replicate
        row["result"], row["attempt"] = labelled.result, self.task.attempt
        row.setdefault("warnings", 0)
        if errors := row.pop("metric_errors", None):
            row["metric_errors"] = json.dumps(errors, sort_keys=True)
        if warned := row.pop("_metric_warnings", None):
            row["_metric_warnings"] = json.dumps(warned, sort_keys=True)
            row["warnings"] += sum(count for count, _ in warned.values())
            row.setdefault("warning", warned[min(warned)][1])
        return row


def cells(score: Any, columns: Sequence[str]) -> dict[str, float]:
    """A metric's answer as finite numbers by column."""
    if score is None:
        return {}
    if type(score) is not dict and not isinstance(score, Mapping):
        if len(columns) != 1:
            raise FitError(f"score must return a mapping with the keys {', '.join(columns)}")
        score = {columns[0]: score}
    values = {}
    for column, value in score.items():
        if column not in columns:
            raise FitError(f"score returned {column!r}, which is not among the metric's columns()")
        if value is not None:
            if not math.isfinite(value):
                raise FitError(f"score returned {value} for {column}; return None where it does not apply")
            values[column] = float(value)
    return values
