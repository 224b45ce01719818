"""Hydra's flags that print and run nothing: `--cfg` and `--info`."""

import logging
from typing import Any

import yaml
from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf

from benchkit._config.composer import Composer
from benchkit._config.jobs import Sweep
from benchkit._config.yaml_files import as_input_errors
from benchkit._errors import InputError

INFO = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


def show_config(sweep: Sweep, part: str, package: str | None = None, resolve: bool = False) -> None:
    """Each job's config as it would be run, Hydra's own, or both."""
    documents: list[Any] = [{}] if part == "hydra" else [job.values for job in sweep.jobs]
    if part != "job":
        with as_input_errors():
            node = Hydra.get_sanitized_hydra_cfg(sweep.main) if not resolve else _with_job(sweep)
            hydra: Any = OmegaConf.to_container(node.hydra, resolve=resolve, enum_to_str=True)
        documents = [{"hydra": hydra} | document for document in documents]
    for key in package.split(".") if package and package != "_global_" else ():
        if not all(isinstance(document, dict) and key in document for document in documents):
            raise InputError(f"The config has no key {package}.")
        documents = [document[key] for document in documents]
    print(yaml.safe_dump_all(documents, sort_keys=False).removesuffix("...\n"), end="")


def _with_job(sweep: Sweep) -> Any:
    """Hydra's node with what only a running job would fill in, and without the templates of its help pages."""
    config = Hydra.get_sanitized_hydra_cfg(sweep.main)
    config.hydra.job.num, config.hydra.job.id, config.hydra.runtime.output_dir = 0, "0", "${hydra.run.dir}"
    return OmegaConf.merge(sweep.jobs[0].values, config)


@as_input_errors()
def show_info(composer: Composer, sweep: Sweep, topic: str) -> None:
    """Hydra prints this through the root logger, and sets its global config. Both are put back."""
    root, holder = logging.getLogger(), HydraConfig.instance()
    level, handlers, config = root.level, root.handlers[:], holder.cfg
    hydra = Hydra("benchkit", composer.loader)
    own = {"all": ["plugins"], "config": []}
    try:
        for part in [*own[topic], "searchpath", "defaults-tree", "defaults"] if topic in own else [topic]:
            root.handlers.clear()
            hydra.show_info(part, composer.files.name, sweep.hydra_words())
    finally:
        root.setLevel(level)
        root.handlers[:], holder.cfg = handlers, config
    if topic in own:
        print("\nConfig\n******")
        show_config(sweep, "job")
