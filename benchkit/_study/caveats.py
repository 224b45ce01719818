"""Where a study is not what one fresh run would give, which a reader must be told."""

from collections import defaultdict

from benchkit._config.defaults import defaults_first
from benchkit._order import natural
from benchkit._store.manifest import Manifest
from benchkit._study.outdated import why_outdated

OUTDATED = "Outdated:"
_MOST_NAMES = 3
_NO_LIBRARIES = ("benchkit", "python")


def caveats(manifest: Manifest) -> list[str]:
    """Each method's rows in one scenario are alike. A later, narrower run can leave them unlike the others."""
    methods: dict[str, dict[object, list[str]]] = defaultdict(lambda: defaultdict(list))
    metrics: dict[str, dict[object, list[str]]] = defaultdict(lambda: defaultdict(list))
    outdated: dict[str, list[str]] = defaultdict(list)
    mixed: dict[str, list[str]] = defaultdict(list)
    partly: dict[str, str] = {}
    for scenario in sorted(manifest.scenarios, key=natural):
        record = manifest.scenarios[scenario]
        for label in defaults_first("methods", record.results):
            result, where = record.results[label], f"{label} in {scenario}"
            if not _shows_option(scenario, "method", label):
                methods[label][result.method.key].append(scenario)
            for name, entry in result.metrics.items():
                if not _shows_option(scenario, "metric", name):
                    metrics[name][manifest.metrics[entry].key].append(where)
            partly |= {name: manifest.metrics[result.metrics[name]].origin for name in result.partly_scored}
            if why := why_outdated(manifest, record, result):
                outdated[why].append(where)
            for package, numbers in result.versions.items():
                if ", " in numbers and package not in _NO_LIBRARIES:
                    mixed[f"{package} ({numbers})"].append(where)
    return [
        *(
            f"{OUTDATED} the rows of {some(places)}, and any comparison with them, because {why}. "
            "Run them again to bring them up to date."
            for why, places in outdated.items()
        ),
        *(
            f"The {kind} {name} had different code or options for {' than for '.join(map(some, groups.values()))}. "
            "Run them together before comparing them."
            for kind, uses in (("method", methods), ("metric", metrics))
            for name, groups in uses.items()
            if len(groups) > 1
        ),
        *(
            f"Some rows lack the metric {name} ({origin}). Run with it in metrics to fill them in."
            for name, origin in partly.items()
        ),
        *(
            f"The rows of {some(places)} mix versions of {library}. For one version, remove them and run again."
            for library, places in mixed.items()
        ),
    ]


def _shows_option(scenario: str, kind: str, label: str) -> bool:
    """Whether the scenario is one of a search over this plugin's option, which then differs on purpose."""
    return any(f"{before}{kind}.{label}." in scenario for before in "[,")


def some(names: list[str], most: int = _MOST_NAMES) -> str:
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more} more" if more > 0 else "")


def in_a_sentence(title: str) -> str:
    """A title without its capital, unless it starts with an abbreviation."""
    return title if title[1:2].isupper() else title[:1].lower() + title[1:]
