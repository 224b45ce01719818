"""Fills the page's template. Users' text is escaped by Jinja, and set as text by the script."""

import base64
import hashlib
from collections.abc import Iterable
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D

from benchkit._report.contents import Contents
from benchkit._report.factors import as_level, level_text
from benchkit._report.results import Z
from benchkit._report.styles import method_styles

MOST_ROWS = 300


def render(contents: Contents, **parts: Any) -> str:
    """The whole page, which loads nothing from outside itself."""
    folder = files(__package__)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters.update(base64=lambda content: base64.b64encode(content).decode(), text_rows=_text_rows)
    script = (folder / "page.js").read_text("utf-8")
    return environment.from_string((folder / "page.jinja").read_text("utf-8")).render(
        study=contents.results.study,
        results=contents.results,
        contents=contents,
        style=(folder / "page.css").read_text("utf-8"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=_data(contents),
        most_rows=MOST_ROWS,
        **parts,
    )


def _data(contents: Contents) -> dict[str, Any]:
    """For the table of one scenario. Scenarios and methods go by their places, so that no label becomes a key."""
    results = contents.results
    scenarios = {label: place for place, label in enumerate(results.factors.scenarios)}
    methods = {label: place for place, label in enumerate(results.methods)}

    def rows(frame: pd.DataFrame, value: str) -> list[list[Any]]:
        return [
            [scenarios[scenario], methods[method], *_numbers((estimate, error)), int(count)]
            for scenario, method, estimate, error, count in frame[["scenario", "method", value, "mcse", "n"]].to_numpy()
        ]

    return {
        "z": Z,
        "baseline": contents.baseline,
        "methods": [
            {"label": label, "color": style["color"], "fill": style["markerfacecolor"], "outline": _outline(style)}
            for label, style in method_styles(results.methods).items()
        ],
        "measures": [
            {
                "title": measure.title,
                "best": measure.best,
                "advice": measure.advice,
                "cells": rows(results.cells(name), "value"),
                "differences": rows(contents.differences[name], "difference") if name in contents.differences else [],
            }
            for name, measure in results.measures.items()
        ],
    }


def _numbers(values: Iterable[float]) -> list[float | None]:
    return [float(f"{value:.9g}") if abs(value) < float("inf") else None for value in values]


def _outline(style: dict[str, Any]) -> str:
    """The marker as the points of an SVG polygon."""
    marker = MarkerStyle(style["marker"])
    (corners,) = marker.get_path().to_polygons(marker.get_transform() + Affine2D().scale(10, -10))
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in np.asarray(corners))


def _text_rows(frame: pd.DataFrame) -> list[list[str]]:
    return [[level_text(as_level(value)) for value in row] for row in frame.head(MOST_ROWS).itertuples(index=False)]
