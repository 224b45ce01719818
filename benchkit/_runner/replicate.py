"""Computes the rows of one replicate: one for each method.

The steps are to *draw* the sample, to *fit* each method, to *validate* each model, which gives the points to score it
on, and to *score* those points by each metric. An error in a step goes into the row, and the other methods go on.

The planner may give a method *stored rows* of the same fits, from an earlier result. Such a row is copied if it lacks
no score. Otherwise its model is built from its coefficients and scored, or fitted again if those do not suffice.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import NamedTuple

from benchkit._contracts.arrays import Integers
from benchkit._contracts.generator import Draw
from benchkit._contracts.model import LinearModel, Model
from benchkit._errors import FitError, InputError
from benchkit._frozen.stream_keys import stream_key
from benchkit._runner.model_origin import ModelOrigin, as_metrics_see
from benchkit._runner.observer import FatalStep, Observer, RaisedWarning, Step, Wording, one_line
from benchkit._runner.row import ReplicateRow, Warned
from benchkit._runner.samples import checked_draw, new_sample, was_written_to
from benchkit._runner.scoring import Fatal, PlacedMetric, Scorer
from benchkit._runner.stored_fits import StoredFitReader, StoredRow
from benchkit._runner.streams import Streams
from benchkit._runner.task import ScenarioTask, data_digest
from benchkit._runner.validation import ReplicateValidator, Validator
from benchkit._store.columns import Row


class _UnscoredFit(NamedTuple):
    """A model that is yet to be scored, and its row so far."""

    row: ReplicateRow
    model: Model
    warnings: list[RaisedWarning] | None
    """Those that the fit raised. None for a stored model, whose row has counted them already."""
    stored: StoredRow | None
    """The stored row of the same fit, if there is one, whether or not the model had to be fitted again."""


class _SharedByMethods(NamedTuple):
    """What the methods of one replicate share."""

    draw: Draw | None
    """None if it is not needed: every model is stored, and none is validated on rows from the draw."""
    get_draw: Callable[[], Draw]
    """For a metric that asks for the sample. It gives `draw`, or draws at that moment if `draw` is None."""
    split: Callable[[int], Integers] | None
    """Gives each row's fold, for any number of folds. None if `draw` is."""
    validator: ReplicateValidator
    fatal: Fatal


class ReplicateRunner:
    """A task, ready to compute any of its replicates. Here a `method` that is a number indexes `task.methods`.

    The `observer` is told of each `Step`, which is one call into a plugin, so that the step can be timed and blamed for
    a crash. It also collects the warnings that are raised, until they are put into a row or cleared.
    """

    def __init__(self, task: ScenarioTask, observer: Observer) -> None:
        generator = task.generator
        if data_digest(generator) != task.data_digest:
            raise InputError(f"The data of scenario {task.scenario!r} changed during the run. Run it again.")
        self.task = task
        self.streams = Streams(task.settings.seed, task.solver, task.stream or stream_key(generator))
        self._observer = observer
        self._wording = Wording(observer, generator.confidential, task.built_in_packages)
        self._scorer = Scorer(observer, self._wording)
        self._design = generator.design()
        self._kind = self._design.kind
        self._kind.warm_up()
        self._validator = Validator(task, generator, self._design, self.streams)
        self._stored_row_readers = {
            place: StoredFitReader(method.stored) for place, method in enumerate(task.methods) if method.stored
        }
        metrics = [PlacedMetric.of(place, metric) for place, metric in enumerate(task.metrics)]
        self._metrics_by_method = [
            [metric for metric in metrics if metric.place in method.metrics] for method in task.methods
        ]

    def rows(self, replicate: int, methods: Sequence[int], fatal: Fatal) -> list[Row]:
        """A row for each of `methods`. A model is fitted only if no stored row can stand in for it.

        The steps in `fatal` hung or crashed in an earlier worker, and now fail without being run.
        """
        rows: dict[int, ReplicateRow] = {}
        due: dict[int, StoredRow | None] = {}
        for method in methods:
            stored = self._stored_row_readers[method].row(replicate) if method in self._stored_row_readers else None
            if stored and (stored.row.status != "ok" or not self._metrics_due(method, stored)):
                rows[method] = stored.row  # it has no model to score, or lacks no score
            else:
                due[method] = stored
        if due:
            rows |= self._computed(replicate, due, fatal)
        return [self._cells(rows[method], replicate, method) for method in methods]

    def draw(self, replicate: int) -> Draw:
        """The replicate's sample, read-only. Raises `FitError` if it is not what the design says."""
        draw = self.task.generator.draw(self.streams.source("sample", replicate))
        return checked_draw(draw, self._design, self._kind)

    def _computed(self, replicate: int, due: Mapping[int, StoredRow | None], fatal: Fatal) -> dict[int, ReplicateRow]:
        """The rows of the methods in `due`, which gives each one's stored row, or None if it has none."""
        stored_fits = {
            method: found for method, stored in due.items() if stored and (found := self._stored_fit(method, stored))
        }
        # A stored model needs the draw only if it is validated on the draw's own rows, or on those that it holds out.
        needs_draw = len(stored_fits) < len(due) or any(
            fit.row.validation in ("apparent", "held_out") for fit in stored_fits.values()
        )
        shared = self._shared_by_methods(replicate, fatal, needs_draw)
        if isinstance(shared, ReplicateRow):  # the draw was excluded, or failed
            return dict.fromkeys(due, shared)

        rows: dict[int, ReplicateRow] = {}
        to_score_later: dict[int, _UnscoredFit] = {}
        for method, stored in due.items():
            step = Step(replicate, method)
            fit = stored_fits.get(method) or self._fitted(step, shared, stored)
            if isinstance(fit, ReplicateRow):  # the fit failed
                rows[method] = fit
            elif type(fit.model) is LinearModel and fit.model.fill_missing is None:
                # Scoring the models one after another, while the processor's caches hold that code, saves about 4%.
                # Only a plain linear model can wait, as no other is sure to stay the same while other methods run.
                to_score_later[method] = fit
            else:
                rows[method] = self._scored(step, shared, fit)
        for method, fit in to_score_later.items():
            rows[method] = self._scored(Step(replicate, method), shared, fit)
        return rows

    def _stored_fit(self, method: int, stored: StoredRow) -> _UnscoredFit | None:
        """The model that a stored row's coefficients give. None if the method has to be fitted again."""
        # A `prefixed` metric holds other metrics, and may have the model predict for the sample's own rows. If those
        # have missing values, that takes the model's way of filling them in, which is not stored.
        if self._design.missing and any(placed.metric.prefixed for placed in self._metrics_due(method, stored)):
            return None
        model = stored.row.model(self._kind.link)
        return _UnscoredFit(stored.row, model, None, stored) if model else None

    def _shared_by_methods(self, replicate: int, fatal: Fatal, needs_draw: bool) -> _SharedByMethods | ReplicateRow:
        """What the methods share. If the draw is excluded or fails, the row that each method gets instead."""
        try:
            self._begin(Step(replicate), fatal)
            draw = self.draw(replicate) if needs_draw else None
            if draw and draw.excluded:
                return ReplicateRow("excluded", one_line(str(draw.excluded)))
            held_out = draw.held_out if draw else None
            # `truth` and `shared_rows` are built on first use. That must be now, not within a method's time limit.
            _ = self._validator.truth
            if self.task.settings.validation == "sample" and not held_out:
                _ = self._validator.shared_rows
        except (Exception, SystemExit) as error:
            reason = f"the generator {self.task.generator.name!r} failed: {self._wording.reason(error)}"
            return ReplicateRow("failed", reason, is_fault=True)
        finally:
            self._observer.warnings.clear()  # the generator's warnings are no method's
        split = self.streams.splitter(replicate, len(draw.y), draw.groups) if draw else None
        get_draw = (lambda: draw) if draw else cache(partial(self.draw, replicate))
        return _SharedByMethods(draw, get_draw, split, ReplicateValidator(self._validator, replicate, held_out), fatal)

    def _fitted(self, step: Step, shared: _SharedByMethods, stored: StoredRow | None) -> _UnscoredFit | ReplicateRow:
        """The method's fit, or its failed row."""
        method, draw = self.task.methods[step.method].method, shared.draw
        assert draw and shared.split  # the sample is drawn whenever some method is to be fitted
        new_rng = partial(self.streams.rng, "method", step.replicate, method.name)
        sample = new_sample(draw.X, draw.y, draw.groups, self._design, self.task.solver, new_rng, shared.split)
        has_returned = False
        try:
            self._begin(step, shared.fatal)
            # This calls `method.fit`, and notes the wrappers in it that were *idle*: they had nothing to do.
            model = sample._idle.fit(method, sample)
            has_returned = True
            model, row = self._checked_model_and_row(method.name, model)
            row.idle = sample._idle.always_idle()
            if was_written_to(sample, draw):
                raise FitError("fit wrote to the sample; work on a copy")
        except (Exception, SystemExit) as error:
            # Only a `FitError` from the method itself says that the sample has no fit. Anything else is a *fault*: a
            # sign that code went wrong. That includes the `FitError` of a check above, or of a step that was fatal.
            found_no_fit = not has_returned and isinstance(error, FitError) and not isinstance(error, FatalStep)
            return self._failed(error, is_fault=not found_no_fit)
        fit = _UnscoredFit(row, model, self._observer.warnings.copy(), stored)
        self._observer.warnings.clear()
        return fit

    def _checked_model_and_row(self, method: str, model: Model) -> tuple[Model, ReplicateRow]:
        """Check a method's model. Returns the model to validate, and a row with all that is stored of it."""
        self._kind.check_model(method, model, self._design.n_predictors)
        row = ReplicateRow("ok", chosen={name: float(value) for name, value in getattr(model, "chosen", {}).items()})
        if LinearModel.describes(model):  # Its predictions follow from its coefficients, so those are stored.
            row.intercept, row.coef = model.intercept, model.coef
            row.needs_refit = type(model) is not LinearModel  # a subclass may hold more than its coefficients
        return as_metrics_see(model), row

    def _scored(self, step: Step, shared: _SharedByMethods, fit: _UnscoredFit) -> ReplicateRow:
        """The fit's row with the scores that it lacked, or a failed row if the model cannot be validated."""
        row, model, fit_warnings, stored = fit
        # Put the fit's warnings back with the observer, which adds any that come as the model predicts.
        self._observer.warnings.extend(fit_warnings or ())
        try:
            self._begin(step, shared.fatal)
            points, row.validation = shared.validator.points(model)
        except (Exception, SystemExit) as error:
            return self._failed(error, is_fault=True)
        if fit_warnings is None:  # a stored model, whose row has its warnings already
            self._observer.warnings.clear()
        else:
            row.fit_warnings = self._take_warnings()
            if self._design.missing and row.validation != "exact":
                # It was validated on rows that may have missing values, which its coefficients alone cannot predict.
                row.needs_refit = True
            if stored:
                # The model was fitted again only to be scored by a new metric. The other metrics' scores are copied,
                # since their plugins may no longer be installed.
                row.take_scores_of(stored.row)
        method = self.task.methods[step.method].method
        origin = ModelOrigin(method, shared.validator, shared.get_draw, self._observer)
        evaluation = self._validator.evaluation(points, model, origin)
        self._scorer.score(row, evaluation, self._metrics_due(step.method, stored), step, shared.fatal)
        return row

    def _metrics_due(self, method: int, stored: StoredRow | None) -> list[PlacedMetric]:
        """The method's metrics, less those whose stored scores still hold."""
        metrics = self._metrics_by_method[method]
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
