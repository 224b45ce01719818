"""An R script as a method."""

import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import benchkit
from benchkit_plugins.counts import check_at_most
from benchkit_plugins.r.process import literal
from benchkit_plugins.r.rscript import find_rscript
from benchkit_plugins.r.scales import warn_of_another_level, warn_of_another_scale
from benchkit_plugins.r.session import Program, Script, Session, describe, session_for

_keys = count()


@dataclass(frozen=True)
class RScript(benchkit.Method):
    """A method written in R: a script that defines fit(X, y, folds, options).

    `fit` returns the coefficients, intercept first; or an `lm`, `glm` or `coxph` fit; or a function of X that gives
    risks, or the means of a continuous outcome.
    """

    name = "r"
    revision = 2
    plain_fits_only = True
    script: str | Path
    """The R file."""
    options: dict[str, Any] = field(default_factory=dict)
    """The list that `fit` gets as `options`."""
    n_folds: int = 10
    """The number of folds in `folds`."""
    files: tuple[str | Path, ...] = ()
    """Further files that the script reads, so that an edit to one recomputes its rows."""
    rscript: str | None = None
    """The path of Rscript. By default it is the environment variable BENCHKIT_RSCRIPT, or else it is searched for."""

    def __post_init__(self) -> None:
        if self.n_folds < 2:
            raise benchkit.InputError(f"The option 'n_folds' of 'r' must be at least 2, not {self.n_folds}.")
        check_at_most(self, n_folds=1_000_000)
        try:
            literal(self.options)
        except TypeError as error:
            raise benchkit.InputError(f"The options of 'r' must be numbers, texts or lists of them: {error}.") from None
        # A worker may have another working folder.
        object.__setattr__(self, "_folder", Path.cwd())

    def fit(self, sample: benchkit.Sample) -> benchkit.Model:
        p, y = sample.X.shape[1], sample.y
        seed = int(sample.rng.integers(2**31))
        key, names = next(_keys), _names(sample.predictor_names, p)
        outcome = [np.asarray(column, dtype=np.float64) for column in sample.kind.columns(y).values()]
        terms, horizon = _terms(sample.terms), literal(sample.horizon)
        kind = literal(sample.kind.name)
        call = f"fit_sample(key, stream, {names}, {terms}, {kind}, {horizon}, {self._script.options}, values)"
        groups = [] if sample.groups is None else [sample.groups]
        arrays = [sample.X, sample.split(self.n_folds), *outcome, *groups]
        session = session_for(self._script)
        reply = session.call(call, arrays, key, seed)
        n_chosen = len(reply.texts["chosen"])
        chosen = dict(zip(reply.texts["chosen"], reply.numbers[:n_chosen].tolist(), strict=True))
        coef = reply.numbers[n_chosen:]
        if not len(coef):
            function = RModel(self._script, session, key, seed, names, p, chosen)
            warn_of_another_level(function, sample)
            return function
        if len(coef) == p:  # a Cox model, which still needs its baseline hazard
            model = replace(sample.solver.refit_intercept(sample.X, y, coef), chosen=chosen)
        elif (link := sample.kind.link) is None:
            raise benchkit.FitError(f"coefficients cannot predict {sample.kind.title}; return a function of X")
        else:
            model = benchkit.LinearModel(coef[0], coef[1:], chosen, link=link)
        warn_of_another_scale(model, sample)
        warn_of_another_level(model, sample)
        return model

    def check(self, design: benchkit.Design) -> None:
        describe(self._script)
        if design.sample_size < self.n_folds:
            raise benchkit.InputError(
                f"'r' cannot split {design.sample_size} rows into {self.n_folds} folds. Lower its option n_folds."
            )

    @property
    def outcome_kinds(self) -> Sequence[str]:
        return describe(self._script).outcome_kinds

    @property
    def takes_missing(self) -> bool:
        return describe(self._script).takes_missing

    def identity(self) -> dict[str, Any]:
        """Files count by their content, through `input_files`, and not by their place."""
        return {key: value for key, value in super().identity().items() if key not in ("script", "files")}

    def input_files(self) -> Sequence[Path]:
        return describe(self._script).files

    def software_versions(self) -> Mapping[str, str]:
        return describe(self._script).versions

    def warm_up(self) -> None:
        session_for(self._script, again_if_edited=True).start()

    def __getstate__(self) -> dict[str, Any]:
        """Another machine has R in another place."""
        return {key: value for key, value in vars(self).items() if key != "_script"}

    @cached_property
    def _script(self) -> Script:
        folder: Path = vars(self)["_folder"]
        path, *files = (folder / Path(given).expanduser() for given in (self.script, *self.files))
        for file in path, *files:
            if not file.is_file():
                raise benchkit.InputError(f"There is no file {file}.")
        program = Program(find_rscript(self.rscript), str(path), str(folder), tuple(map(str, files)))
        return Script(program, literal(self.options))


@dataclass(eq=False)
class RModel:
    """A function that stays in R, under `key`, for as long as this lives."""

    script: Script
    session: Session
    key: int
    seed: int
    columns: str
    """Their names, as R code."""
    n_predictors: int
    chosen: Mapping[str, float]

    def __post_init__(self) -> None:
        weakref.finalize(self, self.session.released.append, self.key)

    def predict_risk(self, X: Any) -> NDArray[np.float64]:
        rows = np.asarray(X, dtype=np.float64)
        if rows.ndim != 2 or rows.shape[1] != self.n_predictors:
            raise benchkit.InputError(f"X has shape {rows.shape}, but the model needs {self.n_predictors} predictors.")
        call = f"predict_risk(key, stream, {self.columns}, values)"
        return self.session.call(call, [rows], self.key, self.seed).numbers

    predict = predict_risk  # R knows which of the two its function gives

    def __reduce__(self) -> tuple[Any, ...]:
        saved = self.session.call("save_function(key)", (), self.key).numbers
        return SavedRModel, (self.script, self.seed, self.columns, self.n_predictors, self.chosen, saved)


@dataclass(eq=False)
class SavedRModel:
    """An `RModel` that was pickled. R is given its function when that is first needed."""

    script: Script
    seed: int
    columns: str
    n_predictors: int
    chosen: Mapping[str, float]
    saved: NDArray[np.float64]
    """R's serialisation of the function."""

    def predict_risk(self, X: Any) -> NDArray[np.float64]:
        return self._restored.predict_risk(X)

    predict = predict_risk

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_restored"}

    @cached_property
    def _restored(self) -> RModel:
        session, key = session_for(self.script), next(_keys)
        session.call("restore_function(key, values)", [self.saved], key)
        return RModel(self.script, session, key, self.seed, self.columns, self.n_predictors, self.chosen)


@cache
def _terms(terms: tuple[int, ...] | None) -> str:
    return literal(terms)


@cache
def _names(names: tuple[str, ...] | None, n_columns: int) -> str:
    return literal(names or [f"x{column + 1}" for column in range(n_columns)])
