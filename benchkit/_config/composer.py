"""Hydra's part: words of a command line and YAML files become a config."""

import re
from collections.abc import Iterable, Sequence
from copy import deepcopy
from typing import Any, cast

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, OverrideType, ValueType
from omegaconf import DictConfig, OmegaConf

from benchkit._config.defaults import packaged
from benchkit._config.overrides import parse, typed
from benchkit._config.yaml_files import MAIN_CONFIG, Merged, YamlFiles, as_input_errors
from benchkit._errors import InputError, unknown


class Composer:
    """Composes configs from the packaged files and the user's."""

    def __init__(
        self, config_dir: str | None = None, config_name: str | None = None, config_path: str | None = None
    ) -> None:
        self.files = YamlFiles((config_name or MAIN_CONFIG).removesuffix(".yaml"), config_dir, config_path)
        self.loader = self.files.loader
        self._parser = OverridesParser.create(config_loader=self.loader)
        self._bases: dict[tuple[str, ...], Merged] = {}
        self._scenarios: dict[str, DictConfig] = {}

    def scenario(self, name: str) -> dict[str, Any]:
        """The settings in a scenario's file and the shared parts that it names."""
        with as_input_errors():
            return cast(dict[str, Any], OmegaConf.to_container(self.scenario_node(name), resolve=True))

    def scenario_node(self, name: str) -> DictConfig:
        if name not in self._scenarios:
            choice = Override(OverrideType.ADD, "scenario", ValueType.ELEMENT, name, input_line=f"+scenario={name}")
            config = self.files.merge(None, [choice]).config
            if "${" in str(config):  # it may refer to other keys
                config = cast(DictConfig, OmegaConf.merge(packaged() | {"scenario": {}}, config))
            self._scenarios[name] = config.get("scenario", OmegaConf.create())
        return self._scenarios[name]

    def parse(self, word: str) -> Override:
        key, equals, _ = word.partition("=")
        if not equals and not key.startswith("~"):
            raise InputError(f"{word!r} is neither a command nor a key=value setting. See 'benchkit --help'.")
        top = re.split(r"[./@]", key.lstrip("+~"))[0]
        if top not in (*packaged(), "hydra", "experiment") and not (top and self.files.is_group(top)):
            raise unknown("key", top, [*packaged(), "experiment"], "See 'benchkit --help'.")
        if key.startswith("~") and key[1:] in packaged():
            raise InputError(f"{key} would remove a key that every run has. Leave it out for the default, or set it.")
        if key == "experiment" and "experiment" not in self.base([]).choices:
            word = f"+{word}"
        return parse(word, self._parser)

    def is_choice(self, override: Override) -> bool:
        """Whether it chooses a file, and does not set a value."""
        key = override.key_or_group
        return (key == "experiment" or self.files.is_group(key)) and not isinstance(override._value, dict)

    def base(self, overrides: Iterable[Override]) -> Merged:
        """The config from the files that the overrides choose. It is shared, and must not be changed."""
        choices = [override for override in overrides if self.is_choice(override)]
        lines = tuple(map(typed, choices))
        if lines not in self._bases:
            base = self._bases[lines] = self.files.merge(self.files.name, choices)
            for choice in (choice for choice in choices if choice.key_or_group == "experiment"):
                if "experiment" in base.config:
                    raise InputError(f"experiment/{choice.value()}.yaml must start with the line: # @package _global_")
            if "scenario" not in base.choices and self.files.name != MAIN_CONFIG:
                raise InputError(f"{self.files.name}.yaml must start with the line: defaults: [config, _self_]")
            # A user's own copy of the main config lacks the keys that were added since.
            present = {*base.config, "scenario"}
            base.config.update({key: value for key, value in packaged().items() if key not in present})
        return self._bases[lines]

    def configure(self, overrides: Sequence[Override]) -> DictConfig:
        """A config of the caller's own, for overrides that sweep nothing."""
        config = deepcopy(self.base(overrides).config)
        OmegaConf.set_struct(config, True)
        self.loader._apply_overrides_to_config([one for one in overrides if not self.is_choice(one)], config)
        return config


def resolved(node: Any) -> Any:
    """A part of a config as plain values, with each ${...} replaced by its value."""
    return OmegaConf.to_container(node, resolve=True, throw_on_missing=True) if OmegaConf.is_config(node) else node
