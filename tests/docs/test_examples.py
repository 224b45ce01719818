"""Each page's examples run as they stand, in order and in an empty folder, with few replicates and short sweeps."""

import importlib.util
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import benchkit
from benchkit._cli import main
from benchkit._config.jobs import Sweep

ROOT = Path(__file__).parents[2]
# These have tests of their own, which also look at the results.
OWN_TESTS = {"tutorial.md", "r.md"}
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if page.name not in OWN_TESTS]
# They install, time, or serve until they are stopped; or another test runs them from the same page.
NOT_HERE = r"pip |benchkit ui|.*python -m benchmarks|benchkit sample-size study=(gbsg2|biopsies) "
REPLICATES, JOBS = 3, 2
ROUGH_SEARCH = {"tolerance": 0.5}

SAVED = re.compile(r"[Ss]ave [^`]*?as\s+`([^`]+)`[^\n]*\n\n```\w+\n(.*?)```", re.DOTALL)
STEP = re.compile(r"```(\w+)\n(.*?)```|`(benchkit --config-[^`]+)`", re.DOTALL)


def steps(text):
    """Python blocks, and commands: those in blocks, and those in the text that run a file which was just saved."""
    saved = {code for _, code in SAVED.findall(text)}
    for language, code, inline in STEP.findall(text):
        if language == "python" and code not in saved:
            yield "python", code
        elif language == "sh" or (inline and saved):
            yield from (("sh", line) for line in (code or inline).splitlines() if not re.match(NOT_HERE, line))


@pytest.fixture
def quickly(tmp_path, monkeypatch, inline_workers):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    expand, run, search = Sweep.__init__, benchkit.run, benchkit.sample_size

    def expand_a_few(self, *arguments):
        expand(self, *arguments)
        del self.jobs[JOBS:]

    few = {"replicates": REPLICATES, "workers": 1, "mlflow": False}
    monkeypatch.setattr(Sweep, "__init__", expand_a_few)
    monkeypatch.setitem(vars(benchkit), "run", lambda **settings: run(**settings | few))
    monkeypatch.setitem(vars(benchkit), "sample_size", lambda **settings: search(search=ROUGH_SEARCH, **settings))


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


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", [it for it in PAGES if any(steps(it.read_text("utf-8")))], ids=lambda it: it.stem)
def test_the_examples_of(page, quickly, capsys):
    text = page.read_text(encoding="utf-8")
    todo, names = list(steps(text)), {"__name__": "__main__"}
    if any("Rscript" in code or "name:r," in code for _, code in todo) and not shutil.which("Rscript"):
        pytest.skip("needs R (on Debian: apt install r-cran-mass)")
    if any("sksurv" in code for _, code in todo) and not importlib.util.find_spec("sksurv"):
        pytest.skip('needs scikit-survival: pip install ".[survival]"')
    for name, code in SAVED.findall(text):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(code, encoding="utf-8")

    for language, code in todo:
        if language == "python":
            exec(code, names)
            printed = capsys.readouterr().out
            assert "study" in code or "outputs" in code or "benchkit.run" in code or printed in text
            continue
        program, *words = shlex.split(code)
        if program == "benchkit":
            assert main(shortened(words)) == 0, (code, capsys.readouterr().err)
            assert capsys.readouterr().out
        else:
            subprocess.run([sys.executable if program == "python" else program, *words], check=True)

    for manifest in Path("outputs").glob("*/*.json"):
        assert not benchkit.load(manifest.parent).status["failed"].any(), manifest.parent.name
