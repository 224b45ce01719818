"""`benchkit.with_options`: a copy of a method with other options."""

from collections.abc import Mapping
from typing import Any

from benchkit._contracts.method import Method
from benchkit._registry.options import build_entry


def with_options(method: Method, options: Mapping[str, Any]) -> Method:
    """A copy of a method with these options, converted and checked as they are in config.

    A mapping reaches into an option: `{"base": {"n_folds": 5}}` keeps the base and its other options. A method that
    is given by its name must be an installed one. Raises `InputError` for an unknown option or a wrong value.
    """
    changed: Method = build_entry("method", method, None, options)
    return changed
