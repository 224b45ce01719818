"""Paths and text arrive as they were typed."""

import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchkit._config.composer import Composer
from benchkit._config.jobs import Sweep
from benchkit._config.literals import literal, setting

COMPOSER = Composer()


def values(key, text):
    found = [job.values for job in Sweep(COMPOSER, [f"{key}={text}"], multirun=True).jobs]
    for part in key.split("."):
        found = [value[part] for value in found]
    return found


@pytest.mark.parametrize("key", ["output_dir", "scenario.file"])
@pytest.mark.parametrize(
    "path",
    [
        r"\\server\share\out",
        r"\\server\share$\Smith, J\(old) d'été\c.csv",
        r"C:\Users\Zoë O'Neil\OneDrive - Hospital, Inc\out",
        r"C:\data\[2020]\a,b.csv",
        "//server/share/a,b",
        "/Users/José/it's, here/c.csv",
    ],
)
def test_a_full_path_is_one_value_with_all_its_backslashes(key, path):
    assert values(key, path) == [path]


def test_paths_can_still_be_swept_and_listed():
    assert values("scenario.file", r"\\host\a, b\c.csv,D:\d.csv") == [r"\\host\a, b\c.csv", r"D:\d.csv"]
    assert values("scenario.file", "a.csv,b.csv") == ["a.csv", "b.csv"]
    assert values("output_dir", "/a,/b") == values("output_dir", "choice(/a,/b)") == ["/a", "/b"]
    assert values("plugins", r"[\\host\a, b\m.py, C:\n.py]") == [[r"\\host\a, b\m.py", r"C:\n.py"]]
    assert values("methods", r"[{name:a,script:\\host\m.R}]") == [[{"name": "a", "script": r"\\host\m.R"}]]


def test_hydra_s_own_spellings_mean_what_they_did():
    assert values("output_dir", r"a\,b") == values("output_dir", "'a,b'") == ["a,b"]
    assert values("output_dir", r"\\\\server\x") == [r"\\server\x"]
    assert values("output_dir", "out/${seed}") == ["out/1"]
    assert values("methods", "[ml,estimator:a.B],[lu]") == [["ml", "estimator:a.B"], ["lu"]]
    assert values("scenario.event_rate", "0.1,0.2") == [0.1, 0.2]


def test_a_folder_that_could_be_a_sweep_says_how_to_make_it_one():
    with pytest.warns(UserWarning, match=r"output_dir=choice\(a,b\)"):
        assert values("output_dir", "a,b") == ["a,b"]


def test_a_sweep_runs_in_awkward_folders(toy):
    folder = "Zoë's data, 2020 (new)"
    (toy.folder / folder).mkdir()
    shutil.move("toy.py", folder)
    toy.run("-m", output_dir=f"{folder}/out, 1", plugins=f"[{folder}/toy.py]", replicates="2,3")
    assert toy.cli("status", f"{folder}/out, 1/default").status == 0


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("{âge:0.05,site:{Genève:0.2}}", {"âge": 0.05, "site": {"Genève": 0.2}}),
        ("[décès,O'Neil,'a, é']", ["décès", "O'Neil", "a, é"]),
        ("""{"âge":1,'crp (mg/l)':['<0.5','?']}""", {"âge": 1, "crp (mg/l)": ["<0.5", "?"]}),
        ("décès (oui)", "décès (oui)"),
    ],
)
def test_accents_need_no_quotes_and_keys_may_have_them(text, value):
    assert values("scenario.x", text) == [value]


def test_accents_can_be_swept_and_stand_in_a_key():
    assert values("scenario.x.âge", "é,è") == ["é", "è"]


TEXT = st.text(st.sampled_from("ab1 \\\"'$%{}[](),:=é<./")).filter(lambda text: "${" not in text)
VALUES = st.recursive(
    st.none() | st.integers() | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=2),
    max_leaves=4,
)


@given(VALUES)
@settings(derandomize=True, deadline=None, max_examples=200)
def test_a_suggested_setting_is_read_back_as_its_value(value):
    assert COMPOSER.parse(f"scenario.x={literal(value)}").value() == value


def test_a_setting_has_double_quotes_outside_and_single_ones_inside():
    assert setting("scenario.drop", ["id", "site 2"]) == "\"scenario.drop=[id,'site 2']\""
    assert setting("seed", 3) == "seed=3"
