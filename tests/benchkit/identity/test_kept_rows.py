"""A built-in's results, and the harness's share in them, change only with a revision or a declared correction.

kept/KIND/NAME.json holds the numbers that a plugin gave, each under a key that names the revisions and corrections
behind it. After you raise a revision, declare a correction, or add a built-in, an option or a case, record with:

    BENCHKIT_KEEP_ROWS=1 python -m pytest tests/benchkit/identity/test_kept_rows.py -k method-imputed

That never overwrites the numbers under a key, so a change without a revision cannot be waved through.
kept/cases.py says how cases are built, and how to add one in kept/KIND/NAME.yaml.
"""

import shutil
from dataclasses import fields

import pytest

import benchkit
from benchkit._revisions import HARNESS

from .kept import cases, inputs, plain, probes, records

PLUGINS = [
    pytest.param(kind, entry.name, id=f"{kind}-{entry.name}")
    for kind in probes.BY_KIND
    for entry in cases.REGISTRY.entries(kind)
]

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize(("kind", "name"), PLUGINS)
def test_each_option_has_a_case(kind, name):
    table = cases.Table.of(kind, name)
    varied = {case.varied for case in table.cases}
    lacking = [option for option in table.options if option not in varied and option not in table.exceptions]
    assert not lacking, f"No case varies {lacking}. Add one to kept/{kind}/{name}.yaml, as kept/cases.py says."
    assert table.exceptions.keys() <= set(table.options), "An exception names an option that does not exist."


@pytest.mark.parametrize(("kind", "name"), PLUGINS)
def test_the_numbers_are_those_kept_and_each_case_matters(kind, name, tmp_path, monkeypatch):
    if name == "r" and not shutil.which("Rscript"):
        pytest.skip("needs R")
    monkeypatch.chdir(tmp_path)
    inputs.write_files(kind, name)
    table = cases.Table.of(kind, name)
    results = {case: probes.results_of(table, case) for case in table.cases_and_contexts()}

    everything = [*plain.results_of(table), *(result for case in results for result in results[case].values())]
    problems = records.compare(kind, name, everything) + list(cases_that_show_nothing(table, results))
    assert not problems, "\n".join(problems)


def cases_that_show_nothing(table, results):
    for case in table.cases:
        if not any(result.has_numbers for result in results[case].values()):
            yield f"The case {case} gives no numbers: {[result.cause for result in results[case].values()]}"
        elif case.varied and case.varied not in table.exceptions:
            rivals = [other for other in table.cases if other != case and other.is_sibling_of(case)]
            for rival in (case.context, *rivals):
                if records.agree(results[case], results[rival]):
                    yield f"The case {case} gives the numbers of {rival}. Give it options or data that matter."


def test_the_solvers_meet_each_part_of_a_penalty():
    varied = {part for penalty in probes.penalties(7).values() for part in penalty}
    assert varied == {part.name for part in fields(benchkit.Penalty)}


def test_each_file_belongs_to_a_built_in():
    expected = {tuple(plugin.values) for plugin in PLUGINS}
    found = {(kind, file.stem) for kind in probes.BY_KIND for file in (cases.FOLDER / kind).iterdir()}
    assert found <= expected


@pytest.mark.parametrize("validation", ["auto", "sample"])
def test_the_harness_s_streams_folds_and_validation(toy, inline_workers, validation):
    toy.edit(
        "return benchkit.LinearModel(intercept=0.0, coef=SLOPES)",
        "return sample.fit(Noisy(), sample.X[5:], sample.y[5:])",
    )
    toy.run(methods="[moments,noisy,{name:naughty,above:99}]", replicates=3, validation=validation)
    rows = toy.rows()
    numbers = [rows.intercept, *rows.coef, rows.squared]
    result = records.Result.of(f"harness {validation}", records.versions([], HARNESS), numbers)
    problems = records.compare("harness", validation, [result])
    assert not problems, "\n".join(problems)


def test_recording_adds_numbers_and_never_overwrites_them(tmp_path, monkeypatch):
    def compare(version, number):
        return records.compare("method", "new", [records.Result.of("case", version, [number])], tmp_path)

    monkeypatch.delenv(records.RECORD, raising=False)
    assert "No numbers are kept" in compare("new 1", 0.5)[0]
    monkeypatch.setenv(records.RECORD, "1")
    assert not compare("new 1", 0.5)
    assert "changed" in compare("new 1", 0.6)[0]
    assert not compare("new 1", 0.5)
    assert not compare("new 2", 0.6)


def test_a_correction_changes_only_the_keys_that_it_reaches(monkeypatch):
    def keys():
        methods = [cases.plugin("method", "recalibrated", {"base": base}) for base in ("firth", "ml")]
        return [records.versions([method], design=inputs.data("mixed").design) for method in methods]

    before = keys()
    monkeypatch.setattr(cases.REGISTRY.find("method", "firth"), "corrections_since_revision", lambda *_: ["mended"])
    after = keys()
    assert after[0] != before[0]
    assert after[1] == before[1]
