"""A manifest of format 1 is converted as it is read. No file of rows ever needs rewriting."""

from typing import Any

from benchkit._revisions import BUILT_IN, HARNESS

MARK = "format1:"
"""Stands before each hash that format 1 stored, so that it is compared in the old way."""


def from_format_1(content: dict[str, Any]) -> dict[str, Any]:
    """The content of study.json in format 2. Format 1 had no revisions, so each is taken to be 1."""
    for record in (*content["scenarios"].values(), *content["pending"].values()):
        for result in record["results"].values():
            # Its stored summaries name their models by this text.
            result["fits"] = f"{_key(record['generator'])} {_key(result['method'])} {result['solver_code']}"
            result["solver_code"] = MARK + result["solver_code"]
            result["harness"] = dict.fromkeys(HARNESS, 1)
            _mark(result["method"])
        _mark(record["generator"])
    for metric in content["metrics"].values():
        _mark(metric)
    for label, record in content["pending"].items():
        for method in record["results"].keys() & content["scenarios"][label]["results"].keys():
            content["scenarios"][label]["results"][method]["outdated"] = "a run asked for other settings"
    return content | {"format": 2}


def _key(plugin: dict[str, Any]) -> str:
    return f"{plugin['name']}/{plugin['identity']}/{plugin['code']}"


def _mark(plugin: dict[str, Any]) -> None:
    plugin["identity"], plugin["code"] = MARK + plugin["identity"], MARK + plugin["code"]
    if plugin["origin"] == BUILT_IN:
        plugin["revisions"] = {plugin["name"]: "1"}
