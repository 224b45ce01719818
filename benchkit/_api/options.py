"""`benchkit.with_options`: a copy of a method or a metric with other options."""

from collections.abc import Mapping
from typing import Any, TypeVar, cast

from benchkit._contracts.labelled import Labelled, without_label
from benchkit._contracts.method import Method
from benchkit._contracts.metric import Metric
from benchkit._registry.options import build_entry

P = TypeVar("P", bound=Method | Metric)


def with_options(method: P, options: Mapping[str, Any]) -> P:
    """A copy of a method, or of a metric, with these options, converted and checked as they are in config.

    A mapping reaches into an option: `{"base": {"n_folds": 5}}` keeps the base and its other options. A plugin that
    is given by its name must be an installed one. Raises `InputError` for an unknown option or a wrong value.
    """
    changed = build_entry("metric" if isinstance(method, Metric) else "method", method, None, options)
    return cast(P, changed if isinstance(method, Labelled) else without_label(changed))
