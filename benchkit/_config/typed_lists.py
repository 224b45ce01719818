"""A list of methods or metrics that is typed on the command line, in place of the list in a config file.

Say that the file has

    methods: [lasso, {name: ridge, label: ridge5, n_folds: 5}]
    method: {lasso: {n_folds: 20}}

and the user types `methods=[ridge5]`. Then `ridge5` stands for the file's item with that label. And the file's options
for the lasso are dropped, since options for a method that is not in the run would be refused.
"""

from collections.abc import Sequence
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf

from benchkit._config.composer import resolved
from benchkit._config.defaults import packaged
from benchkit._config.hydra_keys import is_under


def reconcile_with_file(
    kind: str, values: dict[str, Any], file_config: DictConfig, job_config: DictConfig, typed_keys: Sequence[str]
) -> None:
    """Change a job's `values` as above. `kind` is "method" or "metric"."""
    typed_list, options = values[f"{kind}s"], values[kind]
    if not (isinstance(typed_list, list) and isinstance(options, dict)):
        return
    file_list = file_config[f"{kind}s"] if OmegaConf.is_list(file_config[f"{kind}s"]) else []
    in_file = {_label(item): item for item in file_list if OmegaConf.is_dict(item)}

    def is_label_in_file(item: Any) -> bool:
        return isinstance(item, str) and item in in_file

    def from_file(label: str) -> Any:
        # A ${...} in the item must refer to this job's values, and not to the file's.
        item = cast(dict[str, Any], OmegaConf.to_container(in_file[label]))
        return resolved(DictConfig(item, parent=job_config))

    items: list[Any] = []
    for item in typed_list:
        items += packaged()[f"{kind}s"] if item == "default" else [item]
    if any(map(is_label_in_file, items)):
        typed_list[:] = [from_file(item) if is_label_in_file(item) else item for item in items]

    labels = [_label(item) if isinstance(item, dict) else item for item in items]
    for label in list(options):
        are_typed = any(key == kind or is_under(key, f"{kind}.{label}") for key in typed_keys)
        if label not in labels and not are_typed:  # options that the user typed stay, and are refused later
            del options[label]


def _label(item: Any) -> str:
    return str(item.get("label", item.get("name")))
