"""Rewrites constraints.txt so that it fits pyproject.toml. `make constraints` runs it.

The arguments are uv's path, and options for `uv pip compile`. A version stays unless `--upgrade` or a bound moves it.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

CONSTRAINTS = Path(__file__).parents[1] / "constraints.txt"
HEADING = """\
# The versions that benchkit is tested with. `make run` and `make test` install them; a plain `pip install` does not.
# Macs with Intel processors get the last versions that have wheels for them, which are not tested.
# Written by `make constraints`: see CONTRIBUTING.md.
"""
INTEL_MAC = 'sys_platform == "darwin" and platform_machine == "x86_64"'
ELSEWHERE = 'sys_platform != "darwin" or platform_machine != "x86_64"'
# Users may have no compiler. The one exception is plain Python, and comes only as source.
WHEELS_ONLY = ["--only-binary", ":all:", "--no-binary", "antlr4-python3-runtime"]


def resolve(uv: str, platform: str, preferred: list[str], options: list[str]) -> dict[str, str]:
    """The version of each package, for the oldest Python that benchkit supports."""
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "versions.txt")
        answer.write_text("\n".join(preferred), encoding="utf-8")
        command = [uv, "pip", "compile", "pyproject.toml", "--extra", "test", "--extra", "lint", *WHEELS_ONLY]
        command += ["--python", sys.executable, "--python-version", "3.11", "--python-platform", platform]
        command += ["--quiet", "--no-header", "--no-annotate", "--output-file", str(answer), *options]
        subprocess.run(command, check=True, env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0"})
        return dict(line.split("==") for line in answer.read_text(encoding="utf-8").split())


def main(uv: str, *options: str) -> None:
    before = [line for line in CONSTRAINTS.read_text(encoding="utf-8").splitlines() if INTEL_MAC not in line]
    tested = resolve(uv, "x86_64-manylinux_2_28", [line.partition(" ;")[0] for line in before], list(options))
    intel_mac = resolve(uv, "x86_64-apple-darwin", [f"{name}=={version}" for name, version in tested.items()], [])
    lines = []
    for name, version in tested.items():
        if intel_mac.get(name, version) == version:
            lines.append(f"{name}=={version}\n")
        else:
            lines += [f"{name}=={version} ; {ELSEWHERE}\n", f"{name}=={intel_mac[name]} ; {INTEL_MAC}\n"]
    CONSTRAINTS.write_text(HEADING + "".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
