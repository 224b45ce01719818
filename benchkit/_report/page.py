"""Fills the page's template. Users' text is escaped by Jinja, and set as text by the script."""

import base64
import hashlib
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D

from benchkit._counts import count, count_between
from benchkit._report.contents import Contents
from benchkit._report.drawing import Request
from benchkit._report.factors import Factors, as_level, in_order, level_text, title
from benchkit._report.results import Results
from benchkit._report.styles import method_styles
from benchkit._report.tables import Table
from benchkit._study.oddities import few_rows_notes, few_rows_sentence
from benchkit._study.overview import Outdated, Z, key_measures
from benchkit._study.validations import simulated

MOST_ROWS = 300
MOST_COMMANDS = 20


def template(contents: Contents, tables: Mapping[str, Sequence[Table]], commands: Sequence[str]) -> jinja2.Template:
    """The whole page, which loads nothing from outside itself. It lacks only what `render` gives it."""
    folder = files(__package__)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters.update(base64=lambda content: base64.b64encode(content).decode(), text_rows=_text_rows)
    script = (folder / "page.js").read_text("utf-8")
    status, simulations = contents.results.study.status, simulated(contents.results.study)
    wanted = status["wanted"][status["scenario"].isin(simulations)]
    environment.globals.update(
        study=contents.results.study,
        results=contents.results,
        contents=contents,
        style=(folder / "page.css").read_text("utf-8"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        simulations=simulations,
        data=_data(contents),
        most_rows=MOST_ROWS,
        most_commands=MOST_COMMANDS,
        tables=tables,
        footnotes=_footnotes(contents),
        commands=[line for line in commands if not line.startswith("#")],
        remarks=[line.removeprefix("# ") for line in commands if line.startswith("#")],
        replicates=count_between(min(wanted, default=1), max(wanted, default=1), "replicate"),
        count=count,
    )
    return environment.from_string((folder / "page.jinja").read_text("utf-8"))


def render(template: jinja2.Template, pictures: Sequence[tuple[Request, bytes]], notes: Sequence[str]) -> bytes:
    return template.render(pictures=pictures, notes=notes).encode(errors="replace")


def _footnotes(contents: Contents) -> list[str]:
    """To the ranking and the key measures. A search's answers have notes of their own."""
    study = contents.results.study
    measures = [*key_measures(study), *([contents.ranked.name] if contents.ranked else [])]
    return few_rows_notes(study, measures, study.records.keys() - contents.searches.tried)


def _data(contents: Contents) -> dict[str, Any]:
    """For the table of one scenario. Scenarios and methods go by their places, so that no label becomes a key."""
    results = contents.results
    scenarios = {label: place for place, label in enumerate(results.factors.scenarios)}
    methods = {label: place for place, label in enumerate(results.methods)}

    in_page = (
        {*key_measures(results.study), contents.ranked and contents.ranked.name} if results.large else results.measures
    )
    digits = 5 if results.large else 9

    def rows(frame: pd.DataFrame, value: str) -> list[list[Any]]:
        return [
            [scenarios[scenario], methods[method], *_numbers((estimate, error), digits), int(n)]
            for scenario, method, estimate, error, n in frame[["scenario", "method", value, "mcse", "n"]].to_numpy()
        ]

    return {
        "z": Z,
        "baseline": methods[contents.baseline],
        "outdated": [[scenarios[scenario], methods[method]] for scenario, method in Outdated(results.study).reasons],
        "factors": _factors(results.factors) if results.large and len(results.factors.names) > 1 else [],
        "methods": [
            {"label": label, "color": style["color"], "fill": style["markerfacecolor"], "outline": _outline(style)}
            for label, style in method_styles(results.methods).items()
        ],
        "measures": [
            {
                "title": measure.title,
                "best": measure.best,
                "advice": measure.advice,
                "caveats": _caveats(results, name) if name in in_page else [],
                "cells": rows(results.cells(name), "value") if name in in_page else None,
                "differences": rows(contents.differences[name], "difference") if name in contents.differences else [],
            }
            for name, measure in results.measures.items()
        ],
    }


def _caveats(results: Results, measure: str) -> list[tuple[str, list[int]]]:
    """Each caveat of a measure, with the places of the scenarios that it concerns."""
    column = results.study.measures.set_index("measure")["column"][measure]
    found: dict[str, list[int]] = {}
    for place, label in enumerate(results.factors.scenarios):
        if caveat := results.study.records[label].caveats.get(column):
            found.setdefault(caveat, []).append(place)
    places = {label: place for place, label in enumerate(results.factors.scenarios)}
    few_rows = results.study.few_rows
    for line in few_rows[few_rows["measure"] == measure].itertuples():
        found.setdefault(few_rows_sentence(results.study, line), []).append(places[line.scenario])
    return list(found.items())


def _factors(factors: Factors) -> list[dict[str, Any]]:
    """For picking a scenario by its factors: their levels, and the place among these of each scenario's."""
    found = []
    for name, *own in zip(factors.names, *factors.levels.values(), strict=True):
        places = {level: place for place, level in enumerate(in_order(own))}
        levels = [level_text(level) or "none" for level in places]
        found.append({"title": title(name), "levels": levels, "places": [places[level] for level in own]})
    return found


def _numbers(values: Iterable[float], digits: int) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if abs(value) < float("inf") else None for value in values]


def _outline(style: dict[str, Any]) -> str:
    """The marker as the points of an SVG polygon."""
    marker = MarkerStyle(style["marker"])
    (corners,) = marker.get_path().to_polygons(marker.get_transform() + Affine2D().scale(10, -10))
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in np.asarray(corners))


def _text_rows(frame: pd.DataFrame) -> list[list[str]]:
    return [[level_text(as_level(value)) for value in row] for row in frame.head(MOST_ROWS).itertuples(index=False)]
