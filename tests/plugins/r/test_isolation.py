"""No row depends on other scripts, on other options of its script, or on the fits before it."""

import gc
import pickle
from dataclasses import replace

import numpy as np
import psutil
import pytest

import benchkit
from benchkit._cli import main
from benchkit_plugins.r import session
from benchkit_plugins.r.method import RScript

RNG = np.random.default_rng(0)
X = RNG.standard_normal((80, 3))
Y = (RNG.logistic(size=80) < X[:, 0]).astype(float)
SCENARIO = "true5_corr0_rate50_epv10"
SETTINGS = {"scenario": SCENARIO, "metrics": ["c_statistic"], "mlflow": False, "workers": 1, "replicates": 2}
PID = "fit <- function(X, y, options) list(model = numeric(4), chosen = c(pid = Sys.getpid(), a = options$a))"


def fit(name, **options):
    return benchkit.fit("r", X, Y, script=name, options=options)


def coefficients(study, *methods):
    for method in methods:  # or else R would load each script twice, the first time only to describe it
        RScript(method["script"]).warm_up()
    rows = benchkit.run(study=study, methods=[{"name": "r"} | method for method in methods], **SETTINGS).replicates
    assert set(rows["status"]) == {"ok"}
    return {label: np.stack(group["coef"]) for label, group in rows.groupby("method", observed=True)}


@pytest.fixture
def started(monkeypatch):
    """The R processes that have been started."""
    processes, start = [], session.RProcess

    def noted(rscript):
        processes.append(start(rscript))
        return processes[-1]

    monkeypatch.setattr(session, "RProcess", noted)
    return processes


def test_glmnet_control_reaches_neither_another_script_nor_another_label(script, inline_workers):
    body = 'coef(cv.glmnet(X, y, family = "binomial", foldid = folds), s = "lambda.min")'
    control = "glmnet.control(fdev = 0.05)"
    code = f"library(glmnet)\nfit <- function(X, y, folds, options) {{ if (length(options)) {control}; {body} }}"
    plain = {"label": "plain", "script": script(code, needs=["glmnet"])}
    at_top = {"label": "top", "script": script(f"{code}\n{control}", "top.R")}
    alone = coefficients("alone", plain)
    together = coefficients("together", at_top, plain | {"label": "in_fit", "options": {"short": True}}, plain)
    np.testing.assert_array_equal(together["plain"], alone["plain"])
    np.testing.assert_array_equal(together["in_fit"], together["top"])
    assert not np.allclose(together["top"], alone["plain"])


def test_lrm_runs_beside_a_script_that_sets_datadist_and_replay_agrees(script, inline_workers):
    body = "lrm(y ~ ., data = data.frame(X, y))"
    setting = 'dd <<- datadist(data.frame(X)); options(datadist = "dd")'
    script(f"library(rms)\nfit <- function(X, y) {{ {setting}; {body} }}", "sets.R", needs=["rms"])
    script(f"fit <- function(X, y) rms::{body}", "plain.R")
    rows = coefficients("both", {"label": "sets", "script": "sets.R"}, {"label": "plain", "script": "plain.R"})
    np.testing.assert_array_equal(rows["sets"], rows["plain"])
    assert main(["replay", "both", SCENARIO, "1", "plain"]) == 0


CHANGES = {
    "a global": ("count <<- count + 1", "count"),
    "a new global": ('assign(".made", 1, globalenv())', 'exists(".made")'),
    "a removed global": ("rm(spare, envir = globalenv())", '!exists("spare")'),
    "a function": ("helper <<- function() 1", "helper()"),
    "an environment": ("caches$inner$warm <- 1", "length(caches$inner)"),
    "a closure": ("tally(1)", "tally(0)"),
    "an option": ("options(digits = 4)", 'getOption("digits") - 3'),
    "a new option": ("options(mine = 1)", 'getOption("mine", 0)'),
    "a package": ("library(splines)", 'exists("ns")'),
    "a detached package": ('detach("package:tools")', '!exists("toTitleCase")'),
    "attached data": ("attach(list(dose = 1))", 'exists("dose")'),
    "the environment": ('Sys.setenv(MINE = "1")', 'nchar(Sys.getenv("MINE"))'),
    "the folder": ("setwd(tempdir())", '!file.exists("mine.R")'),
}
CHANGING = """
library(tools)
count <- 0; spare <- 0; helper <- function() 0; caches <- list(inner = new.env()); options(digits = 3)
tally <- local({ total <- 0; function(more) total <<- total + more })
seen <- function() as.numeric(c(%s))
fit <- function(X, y, options) {
  before <- seen()
  if (options$change) { %s }
  if (isTRUE(options$fail)) stop("after the changes")
  list(model = function(X) seen(), chosen = c(before = sum(before), pid = Sys.getpid()))
}
"""


def test_every_fit_starts_as_the_first_did_and_a_function_sees_what_its_own_fit_left(script):
    changes, signs = zip(*CHANGES.values(), strict=True)
    name, rows = script(CHANGING % (", ".join(signs), "; ".join(changes))), X[: len(CHANGES)]
    first = fit(name, change=True)
    with pytest.raises(session.RError, match="after the changes"):
        fit(name, change=True, fail=True)
    unchanged, again = fit(name, change=False), fit(name, change=True)
    assert first.chosen == unchanged.chosen == again.chosen
    assert first.chosen["before"] == 0
    for model, expected in (first, 1), (unchanged, 0), (pickle.loads(pickle.dumps(again)), 1), (unchanged, 0):
        assert dict(zip(CHANGES, model.predict_risk(rows), strict=True)) == dict.fromkeys(CHANGES, expected)


def test_a_package_that_a_fit_loads_keeps_the_options_that_it_sets(script):
    code = """fit <- function(X, y) {
      before <- getOption("mine", 0); options(mine = 1)
      do.call("loadNamespace", list("mgcv"))
      c(0, before, is.null(getOption("mgcv.vc.logrange")), 0)
    }"""
    name = script(code, needs=["mgcv"])
    assert [fit(name).coef.tolist() for _ in range(2)] == [[0, 0, 0]] * 2


def test_a_grid_of_options_starts_no_further_process(script, started):
    method = RScript(script(PID), {"a": -1})
    models = [benchkit.fit(replace(method, options={"a": value}), X, Y) for value in range(20)]
    assert [model.chosen["a"] for model in models] == list(range(20))
    assert len(started) <= 2
    assert sum(process.running for process in started) == 1


def test_options_have_a_process_each_where_a_change_cannot_be_put_back(script):
    code = """fit <- function(X, y, options) {
      if (options$a) registerS3method("mean", "mine", function(x) 1)
      c(0, mean(structure(0, class = "mine")), 0, 0)
    }"""
    assert [fit(script(code), a=value).coef[0] for value in (1, 0)] == [1, 0]


def test_processes_that_nothing_uses_are_limited_and_those_in_use_stay(script, started, monkeypatch):
    monkeypatch.setattr(session, "MOST_IDLE", 1)
    in_use = RScript(script(PID, "used.R"))
    in_use.warm_up()
    for number in range(4):
        RScript(script(PID, f"{number}.R")).warm_up()
    assert [process.running for process in started] == [True, False, False, True, True]
    assert fit("0.R", a=3).chosen["a"] == 3


def test_a_model_outlives_an_edit_to_its_script_and_its_r_ends_with_it(script):
    code = "fit <- function(X, y) list(model = function(X) rep(risk, nrow(X)), chosen = c(pid = Sys.getpid()))"
    old, new = (fit(script(f"risk <- {risk}; {code}")) for risk in (0.25, 0.5))
    assert (old.predict_risk(X)[0], new.predict_risk(X)[0]) == (0.25, 0.5)
    pid = int(old.chosen["pid"])
    del old
    gc.collect()
    assert not psutil.pid_exists(pid)
