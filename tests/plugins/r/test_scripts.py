"""Finding R, loading scripts, and the files that count as a script's own."""

import os
import shlex
import socket
from pathlib import Path

import numpy as np
import pytest

import benchkit
from benchkit._cli import main
from benchkit_plugins.r import process, rscript
from benchkit_plugins.r.method import RScript
from benchkit_plugins.r.process import RError

X = np.random.default_rng(0).standard_normal((40, 1))
Y = np.arange(40) % 2


def slope(script, **options):
    return benchkit.fit("r", X, Y, script=script, **options).coef[0]


def names_of_inputs(script, **options):
    return [file.name for file in RScript(script, **options).input_files()]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("fit <- function(X, y) {\n  1 +* 2\n}", r"mine.R:2:6: unexpected '\*'"),
        ("fitt <- function(X, y) 1", "must define a function: fit"),
        ("library(absentpackage)", "no package called .absentpackage."),
        (
            "helper <- function() absentpackage::f()\nfit <- function(X, y) helper()",
            "no package called .absentpackage.",
        ),
        ("fit <- function(X, y, a, b, c) 1", "is given X, y, folds, options"),
        ("quit(status = 3)", "R quit or crashed, with status 3"),
    ],
)
def test_a_script_that_cannot_work_is_refused_in_one_message(script, code, message):
    with pytest.raises(benchkit.InputError, match=f"(?s)Cannot load the R script .*mine.R: .*{message}"):
        slope(script(code))


def test_no_script_and_no_r_are_each_one_message(tmp_path, monkeypatch):
    with pytest.raises(benchkit.InputError, match=r"no file .*absent\.R"):
        slope("absent.R")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv(rscript.VARIABLE, raising=False)
    monkeypatch.setattr(rscript, "_usual_places", list)
    with pytest.raises(benchkit.InputError, match=r"Cannot find R.*BENCHKIT_RSCRIPT"):
        slope(__file__)
    with pytest.raises(benchkit.InputError, match="no Rscript there"):
        slope(__file__, rscript=str(tmp_path))


def test_the_newest_r_is_found_where_the_installer_for_windows_puts_it(tmp_path, monkeypatch):
    for version in "4.9.1", "4.10.0", "3.6.3":
        (tmp_path / "R" / f"R-{version}" / "bin").mkdir(parents=True)
        (tmp_path / "R" / f"R-{version}" / "bin" / "Rscript.exe").touch(0o755)
    monkeypatch.setattr(os, "environ", {"PATH": str(tmp_path), "ProgramFiles": str(tmp_path)})
    assert Path(rscript.find_rscript()).parts[-3] == "R-4.10.0"
    os.environ[rscript.VARIABLE] = str(tmp_path / "R" / "R-3.6.3")
    assert Path(rscript.find_rscript()).parts[-3] == "R-3.6.3"


def test_the_users_own_start_up_files_and_library_are_used(script, tmp_path, monkeypatch):
    (tmp_path / "library").mkdir()
    monkeypatch.setenv("R_LIBS_USER", str(tmp_path / "library"))
    script('cat("Welcome!\\n"); from_profile <- TRUE\n', ".Rprofile")
    code = f'stopifnot(from_profile, "{tmp_path.as_posix()}/library" %in% .libPaths()); fit <- function(X, y) 1:2'
    assert "R" in RScript(script(code)).software_versions()


def test_the_versions_of_r_and_of_packages_that_only_fit_uses_are_declared(script):
    code = 'fit <- function(X, y) if (requireNamespace("absentpackage")) absentpackage::f() else survival::coxph'
    versions = RScript(script(code, needs=["survival"])).software_versions()
    assert {"R", "R package survival", "R package Matrix"} <= versions.keys()


def test_every_file_that_it_sources_or_plainly_reads_is_an_input(script):
    for name in "nested.R", "late_nested.R", "by_option.R", "unrelated.R", "table.csv", "declared.txt":
        script("1\n", name)
    script('source(paste0("nested", ".R"))', "parts/top.R")
    script('source("late_nested.R")', "late.R")
    code = """
    for (file in list.files("parts", full.names = TRUE)) base::source(file)
    fit <- function(X, y, options) {
      source("late.R", local = TRUE); sys.source(paste0(options$kind, ".R"), environment()); read.csv("table.csv")
      c(0, 1)
    }"""
    options = {"options": {"kind": "by_option"}, "files": ("declared.txt",)}
    expected = {"mine.R", "top.R", "nested.R", "late.R", "late_nested.R", "by_option.R", "table.csv", "declared.txt"}
    assert set(names_of_inputs(script(code), **options)) == expected
    assert slope("mine.R", **options) == 1


def test_a_name_that_is_worked_out_in_a_fit_is_never_missed_in_silence(script):
    script("value <- 5", "code/near.R")
    script("value <- 6", "far.R")
    code = "fit <- function(X, y, options) { name <- options$name; source(name); c(0, value) }"
    assert "near.R" in names_of_inputs(script(code, "code/mine.R"), options={"name": "near.R"})
    assert slope("code/mine.R", options={"name": "near.R"}) == 5
    with pytest.raises(RError, match=r"far\.R, where an edit would go unnoticed"):
        slope("code/mine.R", options={"name": "far.R"})
    assert slope("code/mine.R", options={"name": "far.R"}, files=["far.R"]) == 6


def test_an_edit_is_seen_by_the_next_fit_in_the_same_python(script):
    script('source("helper.R"); fit <- function(X, y) c(0, value)')
    for value in 1, 2:
        script(f"value <- {value}", "helper.R")
        assert slope("mine.R") == value


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-8"])
def test_scripts_and_what_they_source_may_be_saved_as_on_windows(script, encoding):
    files = {
        "mine.R": '# Größe\nsource("parts/top.R", chdir = TRUE)\nfit <- function(X, y) {\n'
        '  sys.source("late.R", environment())\n  c(0, sum(utf8ToInt(paste0("é", top, near, late))))\n}\n',
        "parts/top.R": 'top <- "ß"\nsys.source("near.R", globalenv(), chdir = TRUE)\n',
        "parts/near.R": 'near <- "ü"; stopifnot(file.exists("top.R"))',
        "late.R": 'late <- "€"\n',
    }
    for name, code in files.items():
        Path(script("", name)).write_text(code, encoding=encoding, newline="\r\n")
    RScript("mine.R").warm_up()
    assert slope("mine.R") == sum(map(ord, "éßü€"))
    assert sorted(names_of_inputs("mine.R")) == ["late.R", "mine.R", "near.R", "top.R"]


def test_fit_may_ask_for_groups_and_terms(script):
    columns, given = np.tile(X, 3), {"groups": 7 * (np.arange(40) // 2), "terms": [5, 5, 2]}
    script("fit <- function(X, y, terms, groups, folds) c(max(groups), terms)")
    assert (model := benchkit.fit("r", columns, Y, script="mine.R", **given)).intercept == 20
    assert model.coef.tolist() == [1, 1, 2]
    assert (model := benchkit.fit("r", columns, Y, script="mine.R")).intercept == 40
    assert model.coef.tolist() == [1, 2, 3]


def test_groups_and_terms_keep_a_meaning_that_the_script_has_given_them(script):
    with pytest.warns(RuntimeWarning, match="groups of fit is given the folds"):
        assert slope(script("fit <- function(X, y, groups, terms = 100) c(0, max(groups) + terms)")) == 110


def test_a_connection_without_the_secret_is_turned_away(script, monkeypatch):
    strangers, create_server = [], socket.create_server

    def visited_first(address):
        server = create_server(address)
        strangers.append(socket.create_connection(server.getsockname()))
        strangers[0].sendall(b"0" * 64)
        return server

    monkeypatch.setattr(socket, "create_server", visited_first)
    monkeypatch.setattr(process, "new_channel", process.Socket)
    r = process.RProcess(rscript.find_rscript())
    with strangers[0] as stranger:
        assert stranger.getpeername()[0] == "127.0.0.1"
        assert r.ask('list(secret = Sys.getenv("BENCHKIT_R_SECRET"))').texts["secret"] == [""]
        assert stranger.recv(1) == b""
    r.close()


@pytest.mark.usefixtures("script")  # which skips without R
@pytest.mark.parametrize("channel", [process.new_channel, process.Socket])
def test_either_channel_carries_large_arrays_outlasts_an_error_and_notices_the_end_of_r(monkeypatch, channel):
    monkeypatch.setattr(process, "new_channel", channel)
    r, values = process.RProcess(rscript.find_rscript()), np.arange(200_000.0).reshape(-1, 4)
    for again in range(2):
        reply = r.ask("list(numbers = c(t(values[[1]]), key, stream))", [values], key=again, stream=2**31 - 1)
        assert reply.numbers.tolist() == [*values.ravel(), again, 2**31 - 1]
        failed = r.ask('warning("first"); evalq(closeAllConnections(), globalenv()); stop("second")').texts
        assert failed["warning"] == ["first"] and "second" in failed["error"][0]
    assert [r.ask(f"list(numbers = {call})").numbers[0] for call in [*range(100)] * 2] == [*range(100)] * 2
    with pytest.raises(process.RError, match="with status 3"):
        r.ask("quit(status = 3)")


def test_a_script_passes_the_checks_alone_and_works_inside_wrappers(script):
    method = RScript(
        script("fit <- function(X, y) { m <- glm(y ~ X, binomial); function(X) plogis(predict(m, list(X = X))) }")
    )
    benchkit.check(method)
    wrapped, plain = (benchkit.fit("bu", X, Y, n_bootstraps=8, base=base) for base in (method, "ml"))
    np.testing.assert_allclose(wrapped.predict_risk(X), plain.predict_risk(X), atol=1e-5)


def test_the_example_of_new_plugin_passes_the_check_that_it_suggests(script, capsys):
    assert main(["new-plugin", "our methods/shrunk", "--kind", "r"]) == 0
    check, run = (shlex.split(line)[1:] for line in capsys.readouterr().out.splitlines()[1:])
    assert main(check) == 0, capsys.readouterr().out
    assert main([*run, "--cfg", "job"]) == 0
    assert "script: our methods/shrunk/shrunk.R" in capsys.readouterr().out
    halved = slope("our methods/shrunk/shrunk.R", options={"factor": 0.5})
    assert halved == pytest.approx(benchkit.fit("ml", X, Y).coef[0] / 2)
