"""A plugin file that sets an environment variable or changes the current folder as it is imported."""

import os

import pytest

PLUGIN = """
import os
import benchkit

{top}

class Mine(benchkit.Method):
    name = "mine"

    def fit(self, sample):
        return benchkit.LinearModel(float({intercept}), [1, 0])

@benchkit.hookimpl
def benchkit_methods():
    return [Mine]
"""
MINE = {"plugins": "[toy.py,mine.py]", "methods": "[mine]", "replicates": 2}


@pytest.mark.usefixtures("inline_workers")
@pytest.mark.parametrize(
    "top",
    [
        "os.environ['SHIFT'] = '0.25'",
        "VALUE = 0.25; os.environ.update(SHIFT=str(VALUE))",
        "os.environ.update({'SHIFT': '0.25'})",
        "os.environ.setdefault('SHIFT', '0.25')",
    ],
)
def test_an_edit_to_a_variable_that_the_file_sets_and_reads_is_seen(toy, monkeypatch, top):
    monkeypatch.setenv("SHIFT", "")  # so that it is put back
    (toy.folder / "mine.py").write_text(PLUGIN.format(top=top, intercept="os.getenv('SHIFT')"))
    del os.environ["SHIFT"]
    toy.run(**MINE)
    assert "nothing to do" in toy.run(**MINE).out
    toy.edit("0.25", "0.5", "mine.py")
    del os.environ["SHIFT"]
    toy.run(**MINE)
    assert set(toy.rows().intercept) == {0.5}


def test_a_worker_follows_a_relative_change_of_folder_and_the_user_hears_of_it(toy):
    (toy.folder / "data").mkdir()
    (toy.folder / "data" / "shift.txt").write_text("0.25")
    top = "from pathlib import Path; os.chdir('data')"
    (toy.folder / "mine.py").write_text(PLUGIN.format(top=top, intercept="Path('shift.txt').read_text()"))
    outcome = toy.run(**MINE, output_dir=toy.folder / "outputs")
    assert f"mine.py changed the current folder to {(toy.folder / 'data').resolve()}" in outcome.err
    assert set(toy.rows().intercept) == {0.25}
