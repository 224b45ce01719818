"""Each page's examples run as they stand, in order and in an empty folder, and Python prints what the page shows.

Studies get few replicates and short sweeps, unless a Python block prints their results.
"""

import doctest
import re
import shlex
import shutil
import subprocess
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import pytest

import benchkit
from benchkit._cli import main
from benchkit._config.jobs import Sweep

ROOT = Path(__file__).parents[2]
ALL_PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# These have tests of their own, which also look at the results.
OWN_TESTS = {"tutorial.md", "r.md", "outcomes.md"}
# They install, time, or serve until they are stopped; or another test runs them from the same page.
NOT_HERE = r"pip |make |benchkit ui|.*python -m benchmarks|python tests/|benchkit sample-size study=(gbsg2|biopsies) "
REPLICATES, JOBS = 3, 2
ROUGH_SEARCH = {"tolerance": 0.5}
# Of a long study, only the scenarios behind the first column of the page's tables are run.
PART_OF_STUDY = {"successors": "scenario=glob(*_epv3)"}

SAVED = re.compile(r"[Ss]ave [^`]*?as\s+`([^`]+)`[^\n]*\n\n```\w+\n(.*?)```", re.DOTALL)
STEP = re.compile(r"```(\w+)\n(.*?)```|`(benchkit --config-[^`]+)`", re.DOTALL)
TEXT_BLOCK = re.compile(r"\s*```text\n(.*?)```", re.DOTALL)
SHOWN_WARNING = re.compile(r"^\w+Warning: .*\n", re.MULTILINE)


@dataclass(frozen=True)
class Step:
    language: str
    code: str
    rest_of_page: str

    @property
    def prints(self):
        return self.language == "python" and "print(" in self.code


def steps(text):
    """Python blocks, and commands: those in blocks, and those in the text that run a file which was just saved."""
    saved = {code for _, code in SAVED.findall(text)}
    for found in STEP.finditer(text):
        language, code, inline = found.groups()
        if language == "python" and code not in saved:
            yield Step("python", code, text[found.end() :])
        elif language == "sh" or (inline and saved):
            yield from (Step("sh", line, "") for line in (code or inline).splitlines() if not re.match(NOT_HERE, line))


def pages():
    for page in ALL_PAGES:
        todo = list(steps(page.read_text(encoding="utf-8")))
        if todo and page.name not in OWN_TESTS:
            needs_extra = any("sksurv" in step.code for step in todo)
            yield pytest.param(page, id=page.stem, marks=[pytest.mark.extra("survival")] if needs_extra else [])


@pytest.fixture
def empty_folder(tmp_path, monkeypatch, inline_workers):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


def shorten_sweeps(patch):
    expand = Sweep.__init__

    def expand_a_few(self, *arguments, **keywords):
        expand(self, *arguments, **keywords)
        del self.jobs[JOBS:]

    patch.setattr(Sweep, "__init__", expand_a_few)


def shortened(words):
    if words[0] == "sample-size":
        return [*words, "workers=1", f"search.tolerance={ROUGH_SEARCH['tolerance']}"]
    if "=" not in words[0] and not words[0].startswith("-"):
        return words
    cap = [f"precision.max_replicates={4 * REPLICATES}"] if any("precision." in word for word in words) else []
    return [
        *(word for word in words if not word.startswith("replicates=")),
        f"replicates={REPLICATES}",
        "workers=1",
        *cap,
    ]


def run_command(line, studies_to_print, capsys):
    program, *words = shlex.split(line)
    if program != "benchkit":
        subprocess.run([sys.executable if program == "python" else program, *words], check=True)
        return
    study = re.search(r"\bstudy=(\w+)", line) or re.search(r"\+experiment=(\w+)", line)
    with pytest.MonkeyPatch.context() as patch:
        if study and study[1] in studies_to_print:
            words += ["workers=1", *PART_OF_STUDY.get(study[1], "").split()]
        else:
            words = shortened(words)
            shorten_sweeps(patch)
        assert main(words) == 0, (line, capsys.readouterr().err)
    assert capsys.readouterr().out


def run_python(step, names, capsys):
    """Returns what it printed, and its warnings as Python would show them."""
    run, search = benchkit.run, benchkit.sample_size
    here = {"workers": 1, "mlflow": False}
    few, rough = ({}, {}) if step.prints else ({"replicates": REPLICATES}, {"search": ROUGH_SEARCH})
    capsys.readouterr()
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(record=True, action="always") as caught:
        if not step.prints:
            shorten_sweeps(patch)
        patch.setitem(vars(benchkit), "run", lambda **settings: run(**settings | here | few))
        patch.setitem(vars(benchkit), "sample_size", lambda **settings: search(**settings | here | rough))
        exec(step.code, names)
    return capsys.readouterr().out, {f"{warning.category.__name__}: {warning.message}\n" for warning in caught}


def assert_page_shows(printed, warned, rest_of_page):
    """In a text block directly after the code, where `...` stands for anything. Or else in the tables that follow."""
    if block := TEXT_BLOCK.match(rest_of_page):
        assert set(SHOWN_WARNING.findall(block[1])) <= warned
        shown = SHOWN_WARNING.sub("", block[1])
        assert re.search(r"\w", shown), "the page shows nothing of the output"
        matches = doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
        assert matches, f"The page shows\n{shown}\nbut the code prints\n{printed}"
        return
    section = rest_of_page.partition("\n#")[0].replace("−", "-")
    table_rows = [re.sub(r"[|`]", " ", line).split() for line in section.splitlines() if line.startswith("|")]
    # A table leaves out a row that has no value.
    printed_rows = [line.split() for line in printed.splitlines() if re.search(r"\d\.\d", line) and " nan " not in line]
    assert printed_rows, f"No text block follows the code, which prints\n{printed}"
    for words in printed_rows:
        found = any(len(row) >= len(words) and all(map(is_shown_as, words, row)) for row in table_rows)
        assert found, f"Neither a text block nor a table after the code shows {' '.join(words)!r}, of\n{printed}"


def is_shown_as(printed, shown):
    """Whether two words are the same, but for a table's rounding of a number that was printed rounded."""
    numbers = [re.fullmatch(r"\(?(-?\d+\.(\d+))\)?", word) for word in (printed, shown)]
    if not all(numbers) or len(numbers[0][2]) <= len(numbers[1][2]):
        return printed == shown
    return abs(float(numbers[0][1]) - float(numbers[1][1])) <= 0.5001 * 10 ** -len(numbers[1][2])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", list(pages()))
def test_the_examples_of(page, empty_folder, capsys):
    text = page.read_text(encoding="utf-8")
    todo, names = list(steps(text)), {"__name__": "__main__"}
    if any("Rscript" in step.code or "name:r," in step.code for step in todo) and not shutil.which("Rscript"):
        pytest.skip("needs R (on Debian: apt install r-cran-mass)")
    for name, code in SAVED.findall(text):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(code, encoding="utf-8")

    studies_to_print = {name for step in todo if step.prints for name in re.findall(r"outputs/(\w+)", step.code)}
    for step in todo:
        if step.language == "sh":
            run_command(step.code, studies_to_print, capsys)
            continue
        printed, warned = run_python(step, names, capsys)
        if step.prints:
            assert_page_shows(printed, warned, step.rest_of_page)

    for manifest in Path("outputs").glob("*/*.json"):
        assert not benchkit.load(manifest.parent).status["failed"].any(), manifest.parent.name


def test_every_python_block_that_prints_is_among_those_examples():
    tested = {step.code for case in pages() for step in steps(case.values[0].read_text("utf-8")) if step.prints}
    for page in ALL_PAGES:
        blocks = re.findall(r"```py(?:thon)?\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
        assert {code for code in blocks if "print(" in code} <= tested, page.name


@pytest.mark.parametrize(
    "rest_of_page",
    [
        "\n\nNo output is shown.",
        "\n\n```text\n...\n```",
        "\n\n```text\nml 0.712 (0.021)\nridge 0.504 (0.010)\n```",
        "\n\n```text\nUserWarning: never given\nml 0.712 (0.021)\nridge 0.503 (0.010)\n```",
        "\n\n| `ml` | 0.71 (0.02) |\n| `ridge` | 0.51 (0.01) |",
        "\n\n| `ml` | 0.50 (0.01) |\n| `ridge` | 0.71 (0.02) |",
    ],
)
def test_a_page_that_shows_something_else_is_caught(rest_of_page):
    with pytest.raises(AssertionError):
        assert_page_shows("ml 0.712 (0.021)\nridge 0.503 (0.010)\n", set(), rest_of_page)
