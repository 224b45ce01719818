"""Every command finds its study, and reads --plugins, in the same way."""

import os
import shlex

import pytest

from benchkit._cli.arguments import Parser, add_study
from benchkit._cli.entry import _MODULES

pytestmark = pytest.mark.usefixtures("inline_workers")

COMMAND = '''
import benchkit

class Where(benchkit.Command):
    """Say where a study is."""

    name = "where"
    takes_study = True

    def add_arguments(self, parser):
        parser.add_argument("--loud", action="store_true")

    def run(self, arguments):
        print(arguments.study.as_posix(), *arguments.plugins)
        return 0

@benchkit.hookimpl
def benchkit_commands():
    return [Where]
'''


def parse(*words):
    parser = Parser()
    add_study(parser)
    return parser.parse(words)


@pytest.fixture
def studies(toy):
    for moment, name in enumerate(["first", "latest"], start=1):
        (toy.folder / "outputs" / name).mkdir(parents=True)
        (toy.folder / "outputs" / name / "study.json").touch()
        os.utime(toy.folder / "outputs" / name / "study.json", (moment, moment))
    (toy.folder / "outputs" / "first" / "report.html").touch()
    (toy.folder / "first").mkdir()  # a namesake that is no study
    return toy


@pytest.mark.parametrize(
    ("words", "name"), [("", "latest"), ("outputs", "latest"), ("first", "first"), ("outputs/first", "first")]
)
def test_a_study_is_found_by_name_or_path_or_as_the_latest(studies, capfd, words, name):
    assert parse(*words.split()).study.as_posix() == f"outputs/{name}"
    assert ("latest study" in capfd.readouterr().err) == (name == "latest")


def test_a_misspelt_name_gets_the_nearest(studies):
    assert "Unknown study 'frist'. Did you mean 'first'?" in studies.cli("status", "frist").err


@pytest.mark.parametrize(
    "words",
    [
        "first --plugins a.py b.py",
        "--plugins a.py b.py first",
        "--plugins a.py first --plugins=b.py",
        "--plugins [a.py,b.py] first",
    ],
)
def test_plugins_may_be_listed_or_repeated_on_either_side_of_the_study(studies, words):
    arguments = parse(*words.split())
    assert (arguments.study.name, arguments.plugins) == ("first", ["a.py", "b.py"])


@pytest.mark.parametrize("name", sorted({*_MODULES, "paper"} - {"new-plugin"}))
def test_help_describes_each_command_and_each_takes_plugins(toy, capfd, name):
    with pytest.raises(SystemExit, match="0"):
        toy.cli("help", name)
    out = capfd.readouterr().out
    assert out.startswith(f"usage: benchkit {name} ") and "--plugins FILE.py" in out
    assert ("(default: the latest)" in " ".join(out.split())) == (
        name not in ("check", "list", "sample-size", "validate")
    )


def test_a_run_and_the_commands_after_it_need_no_folder(toy):
    toy.run("--plugins", "toy.py", plugins="[]", study="pilot", replicates=3)
    for words in "status", "status pilot", "compare --plugins toy.py", "replay small 1 noisy --plugins toy.py":
        assert toy.cli(*words.split()).status == 0


def test_a_plugin_s_command_takes_a_study_in_the_same_way(studies):
    (studies.folder / "where.py").write_text(COMMAND)
    assert studies.cli("where", "--plugins", "where.py", "--loud", "first").out == "outputs/first where.py\n"


def test_a_large_grid_is_run_again_by_one_command(toy):
    sizes = "scenario.sample_size=20,30,40,50,60,70,80,90,100,110,400"
    toy.run("-m", sizes, scenario="large", replicates=1, methods="[moments]", key_measures="[squared_mean]")
    command, _ = toy.load().commands()
    assert '"key_measures=[squared_mean]"' in command
    again = toy.cli(*shlex.split(command)[1:], "-cd", "mine", "mlflow=false")
    assert "nothing to do" in again.out and len(toy.load().scenarios) == 11
    assert sorted(shlex.split(command)[3].partition("=")[2].split(",")) == sorted(sizes.partition("=")[2].split(","))
