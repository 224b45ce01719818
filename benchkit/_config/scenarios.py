"""The scenarios that ship with benchkit."""

from importlib.resources import files
from pathlib import Path
from typing import Any

from benchkit._config.composer import Composer
from benchkit._order import natural


def packaged_scenarios() -> dict[str, dict[str, Any]]:
    """Each scenario's settings by its name, the top folder first. A value that the user must give is "???"."""
    folder = Path(str(files("benchkit_conf"))) / "scenario"
    names = [path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.yaml")]
    composer = Composer()
    return {name: composer.scenario(name) for name in sorted(names, key=lambda name: ("/" in name, natural(name)))}
