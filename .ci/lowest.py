"""Prints each of benchkit's dependencies, pinned to the lowest version that pyproject.toml allows."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"]:
    bound = re.match(r"([\w.-]+)>=([\d.]+)", requirement)
    if not bound:
        sys.exit(f"Give {requirement!r} a lower bound in pyproject.toml, as in NAME>=1.2.")
    print(f"{bound[1]}=={bound[2]}")
