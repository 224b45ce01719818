"""The order of scenarios, methods and metrics in every table, whatever the order in which they were run."""

import re
from collections.abc import Iterable

from benchkit._config.defaults import packaged


def natural(text: str) -> list[tuple[str, float]]:
    """A sort key that puts epv3 before epv10."""
    return [(word, float(number or -1)) for word, number in re.findall(r"(\D*)(\d+(?:\.\d+)?)?", text)]


def defaults_first(key: str, names: Iterable[str]) -> list[str]:
    """The names in the packaged list `key`, in its order, and then the others."""
    places = {name: place for place, name in enumerate(packaged()[key])}
    return sorted(set(names), key=lambda name: (places.get(name, len(places)), natural(name), name))
