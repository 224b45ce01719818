"""Computes the rows of one replicate: draw, fit, validate, score."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from benchkit._contracts.arrays import Integers, frozen, frozen_outcomes, is_record
from benchkit._contracts.generator import Draw
from benchkit._contracts.model import LinearModel, Model
from benchkit._contracts.sample import Sample, group_labels
from benchkit._errors import FitError, InputError
from benchkit._frozen.stream_keys import stream_key
from benchkit._runner.model_origin import ModelOrigin, as_metrics_see
from benchkit._runner.observer import FatalStep, Observer, RaisedWarning, Step, Wording, one_line
from benchkit._runner.row import ReplicateRow, Warned
from benchkit._runner.scoring import Fatal, PlacedMetric, Scorer
from benchkit._runner.stored_fits import StoredFitReader, StoredRow
from benchkit._runner.streams import Streams
from benchkit._runner.task import ScenarioTask, data_digest
from benchkit._runner.validation import ReplicateValidator, Validator, checked_rows
from benchkit._store.columns import Row


class _UnscoredFit(NamedTuple):
    """A model that is yet to be scored, and its row so far."""

    row: ReplicateRow
    model: Model
    warnings: list[RaisedWarning] | None
    """Those that the fit raised. None for a stored model, whose row has counted them already."""
    stored: StoredRow | None
    """The stored row of the same fit, if there is one. Its scores are kept."""


class _SharedByMethods(NamedTuple):
    """What the methods of one replicate share."""

    draw: Draw | None
    """None if it is not needed: every model is stored, and none is validated on rows that the draw holds out."""
    get_draw: Callable[[], Draw]
    """For a metric that asks for the sample. It gives `draw`, or draws at that moment if `draw` is None."""
    split: Callable[[int], Integers] | None
    validator: ReplicateValidator
    fatal: Fatal


class ReplicateRunner:
    """A task, ready to compute any of its replicates. Here a `method` that is a number indexes `task.methods`."""

    def __init__(self, task: ScenarioTask, observer: Observer) -> None:
        generator = task.generator
        if data_digest(generator) != task.data_digest:
            raise InputError(f"The data of scenario {task.scenario!r} changed during the run. Run it again.")
        self.task = task
        self.streams = Streams(task.settings.seed, task.solver, task.stream or stream_key(generator))
        self._observer = observer
        self._confidential = generator.confidential
        self._wording = Wording(observer, self._confidential, task.built_in_packages)
        self._scorer = Scorer(observer, self._wording)
        self._design = generator.design()
        self._kind = self._design.kind
        self._kind.warm_up()
        self._validator = Validator(task, generator, self._design, self.streams)
        self._readers = {
            place: StoredFitReader(method.stored) for place, method in enumerate(task.methods) if method.stored
        }
        metrics = [PlacedMetric.of(place, metric) for place, metric in enumerate(task.metrics)]
        self._metrics_of = [[metric for metric in metrics if metric.place in method.metrics] for method in task.methods]

    def rows(self, replicate: int, methods: Sequence[int], fatal: Fatal) -> list[Row]:
        """A row for each of `methods`. A model is fitted only if no stored row can stand in for it.

        The steps in `fatal` hung or crashed in an earlier worker, and now fail without being run.
        """
        rows: dict[int, ReplicateRow] = {}
        due: dict[int, StoredRow | None] = {}
        for method in methods:
            stored = self._readers[method].row(replicate) if method in self._readers else None
            if stored and (stored.row.status != "ok" or not self._metrics_due(method, stored)):
                rows[method] = stored.row
            else:
                due[method] = stored
        if due:
            rows |= self._computed(replicate, due, fatal)
        return [self._cells(rows[method], replicate, method) for method in methods]

    def draw(self, replicate: int) -> Draw:
        """The replicate's sample, read-only. Raises `FitError` if it is not what the design says."""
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

    def _computed(self, replicate: int, due: Mapping[int, StoredRow | None], fatal: Fatal) -> dict[int, ReplicateRow]:
        """The rows of the methods in `due`, which gives each one's stored row, if it has one."""
        stored_fits = {
            method: _UnscoredFit(stored.row, model, None, stored)
            for method, stored in due.items()
            if stored and not self._meets_gaps(method, stored) and (model := stored.row.model(self._kind.link))
        }
        needs_draw = len(stored_fits) < len(due) or any(
            fit.row.validation in ("held_out", "apparent") for fit in stored_fits.values()
        )
        shared = self._prepared(replicate, fatal, needs_draw)
        if isinstance(shared, ReplicateRow):
            return dict.fromkeys(due, shared)

        rows: dict[int, ReplicateRow] = {}
        waiting: dict[int, _UnscoredFit] = {}
        for method, stored in due.items():
            step = Step(replicate, method)
            fit = stored_fits.get(method) or self._fitted(step, shared, stored)
            if isinstance(fit, ReplicateRow):
                rows[method] = fit
            elif type(fit.model) is LinearModel and fit.model.fill_missing is None:
                # Scoring the models one after another, while the processor's caches hold that code, saves about 4%.
                # Only a plain linear model can wait, as no other is sure to stay the same while other methods run.
                waiting[method] = fit
            else:
                rows[method] = self._scored(step, shared, fit)
        for method, fit in waiting.items():
            rows[method] = self._scored(Step(replicate, method), shared, fit)
        return rows

    def _meets_gaps(self, method: int, stored: StoredRow) -> bool:
        """Whether a metric is due that may predict for rows with gaps, which stored coefficients alone cannot."""
        return self._design.missing and any(placed.metric.prefixed for placed in self._metrics_due(method, stored))

    def _prepared(self, replicate: int, fatal: Fatal, needs_draw: bool) -> _SharedByMethods | ReplicateRow:
        """What the methods share. If the draw is excluded or fails, the row that each method gets instead."""
        try:
            self._begin(Step(replicate), fatal)
            draw = self.draw(replicate) if needs_draw else None
            if draw and draw.excluded:
                return ReplicateRow("excluded", one_line(str(draw.excluded)))
            held_out = draw.held_out if draw else None
            # These two are built on first use. That must be now, and not within the first method's time limit.
            _ = self._validator.truth
            if self.task.settings.validation == "sample" and not held_out:
                _ = self._validator.shared_rows
        except (Exception, SystemExit) as error:
            reason = f"the generator {self.task.generator.name!r} failed: {self._wording.reason(error)}"
            return ReplicateRow("failed", reason, is_fault=True)
        finally:
            self._observer.warnings.clear()
        split = self.streams.splitter(replicate, len(draw.y), draw.groups) if draw else None
        get_draw = (lambda: draw) if draw else cache(partial(self.draw, replicate))
        return _SharedByMethods(draw, get_draw, split, ReplicateValidator(self._validator, replicate, held_out), fatal)

    def _sample(self, step: Step, shared: _SharedByMethods) -> Sample:
        """The development sample as the step's method sees it, with its own copy of the data and its own stream."""
        draw, design = shared.draw, self._design
        assert draw and shared.split
        return Sample(
            frozen(draw.X),
            frozen_outcomes(draw.y),
            self.task.solver,
            partial(self.streams.rng, "method", step.replicate, self.task.methods[step.method].method.name),
            shared.split,
            design.predictor_names,
            design.horizon,
            draw.groups,
            design.terms,
            outcome=design.outcome,
        )

    def _fitted(self, step: Step, shared: _SharedByMethods, stored: StoredRow | None) -> _UnscoredFit | ReplicateRow:
        """The method's fit, or its failed row."""
        method, sample = self.task.methods[step.method].method, self._sample(step, shared)
        has_returned = False
        try:
            self._begin(step, shared.fatal)
            model = sample._idle.fit(method, sample)
            has_returned = True
            model, row = self._checked_model_and_row(method.name, model)
            row.idle = sample._idle.always_idle()
            if shared.draw and _was_written_to(sample, shared.draw):
                raise FitError("fit wrote to the sample; work on a copy")
        except (Exception, SystemExit) as error:
            # Only a `FitError` from the method itself says that the sample has no fit. Anything else is a fault.
            found_no_fit = not has_returned and isinstance(error, FitError) and not isinstance(error, FatalStep)
            return self._failed(error, is_fault=not found_no_fit)
        fit = _UnscoredFit(row, model, self._observer.warnings.copy(), stored)
        self._observer.warnings.clear()
        return fit

    def _checked_model_and_row(self, method: str, model: Model) -> tuple[Model, ReplicateRow]:
        """Check a method's model. Returns the model to validate, and a row with all that is stored of it."""
        self._kind.check_model(method, model, self._design.n_predictors)
        row = ReplicateRow("ok", chosen={name: float(value) for name, value in getattr(model, "chosen", {}).items()})
        if LinearModel.describes(model):
            row.intercept, row.coef = model.intercept, model.coef
            row.needs_refit = type(model) is not LinearModel  # a metric may read what the subclass adds
        return as_metrics_see(model), row

    def _scored(self, step: Step, shared: _SharedByMethods, fit: _UnscoredFit) -> ReplicateRow:
        """The fit's row with the scores that it lacked, or a failed row if the model cannot be validated."""
        row, model, fit_warnings, stored = fit
        # Warnings that come as the model predicts count with those of its fit.
        self._observer.warnings.extend(fit_warnings or ())
        try:
            self._begin(step, shared.fatal)
            points, row.validation = shared.validator.points(model)
        except (Exception, SystemExit) as error:
            return self._failed(error, is_fault=True)
        if fit_warnings is None:  # a stored model, whose row is complete but for the scores
            self._observer.warnings.clear()
        else:
            row.fit_warnings = self._take_warnings()
            if self._design.missing and row.validation != "exact":
                row.needs_refit = True  # coefficients alone cannot predict for rows with gaps
            if stored:
                # The model was fitted again only to be scored by a new metric. The other metrics' scores are kept,
                # since some of those metrics may not be loaded.
                row.take_scores_of(stored.row)
        method = self.task.methods[step.method].method
        origin = ModelOrigin(method, shared.validator, shared.get_draw, self._observer)
        evaluation = self._validator.evaluation(points, model, origin)
        self._scorer.score(row, evaluation, self._metrics_due(step.method, stored), step, shared.fatal)
        return row

    def _metrics_due(self, method: int, stored: StoredRow | None) -> list[PlacedMetric]:
        """The method's metrics, less those whose stored scores still hold."""
        metrics = self._metrics_of[method]
        return [metric for metric in metrics if metric.label not in stored.scored_by] if stored else metrics

    def _failed(self, error: BaseException, is_fault: bool) -> ReplicateRow:
        return ReplicateRow("failed", self._wording.reason(error), is_fault, fit_warnings=self._take_warnings())

    def _take_warnings(self) -> Warned | None:
        return Warned(*self._wording.take_warnings()) if self._observer.warnings else None

    def _begin(self, step: Step, fatal: Fatal) -> None:
        """Tell the observer that a step starts. Raises `FatalStep` instead if the step hung or crashed before."""
        if fatal and (reason := fatal.get(step)):
            raise FatalStep(reason)
        self._observer.begin(step.replicate, step.method)

    def _cells(self, row: ReplicateRow, replicate: int, method: int) -> Row:
        """The row as it is stored, with the cells that say whose it is."""
        labelled, cells = self.task.methods[method], row.cells()
        cells["scenario"], cells["method"], cells["replicate"] = self.task.scenario, labelled.label, replicate
        cells["result"], cells["attempt"] = labelled.result, self.task.attempt
        return cells


def _was_written_to(sample: Sample, draw: Draw) -> bool:
    """Whether a method's copy of the data now differs from the draw.

    NumPy holds the copy read-only, but compiled code can write to it all the same. The `base` of a frozen array is a
    bytes object, so `!=` compares all its content.
    """
    if sample.X.base != draw.X.base or sample.X.shape != draw.X.shape:
        return True
    return sample.y is not draw.y and sample.y.base != draw.y.base
