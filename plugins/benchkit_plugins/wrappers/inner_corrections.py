"""Corrections of `imputed` that depend on the size of its samples, which a wrapper outside it changes."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import benchkit
from benchkit_plugins.inner_models import entries_in
from benchkit_plugins.wrappers.imputed import Imputed
from benchkit_plugins.wrappers.wrapper import Wrapper


def corrections_of_imputation(wrapper: type[Wrapper], options: Mapping[str, Any], design: benchkit.Design) -> list[str]:
    """Those of each `imputed` inside a wrapper with these options, at the sizes that the wrapper hands on."""
    entries = [entry for entry in entries_in(options["base"]) if entry.get("name") == Imputed.name]
    if not entries:
        return []
    # A study records no more of a design than this, and the answer must be the same when it is opened.
    sizes = benchkit.Design(
        sample_size=design.sample_size, n_predictors=design.n_predictors, events=design.events, horizon=design.horizon
    )
    without_base = {option.name: options[option.name] for option in fields(wrapper) if option.name != "base"}
    try:
        inner = wrapper(**without_base).inner_design(sizes)
    except benchkit.InputError:  # a stored count that is past today's limit must not keep its study from opening
        inner = sizes
    defaults = {option.name: option.default for option in fields(Imputed)} | {"base": "ml"}
    return [text for entry in entries for text in Imputed.corrections_since_revision(defaults | dict(entry), inner)]
