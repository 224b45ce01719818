"""What identifies a plugin's results: its options, its code, and the files that it reads."""

import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from benchkit._contracts.generator import DataGenerator, generators_in
from benchkit._contracts.labelled import label_option, without_label
from benchkit._contracts.plugin import Plugin, inner_plugins
from benchkit._frozen.digest import digest
from benchkit._registry.declared import declared_revision
from benchkit._registry.describer import describe_class, describe_options
from benchkit._registry.description import Description
from benchkit._registry.sources import file_digest, module_files, with_imports


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """Each part is worked out when it is first asked for, since `options` may have to read a data file."""

    plugin: Plugin

    @property
    def _bare(self) -> Plugin:
        """A metric's label counts among its options, and changes nothing else."""
        bare: Plugin = without_label(self.plugin)
        return bare

    @cached_property
    def code(self) -> str:
        """Of its class and of the plugins inside it: their revisions, or else the code that was loaded."""
        own = declared_revision(type(self._bare))
        text = f"revision {own}" if own is not None else _digest(self._class)
        if isinstance(self.plugin, DataGenerator) and _holds_several_generators(self.plugin):
            text += " apart"  # up to 0.2 they shared their populations, so the rows of those releases do not hold
        return f"{text}+{digest([it.code for it in self._inner])[:16]}" if self._inner else text

    @cached_property
    def files(self) -> str:
        """Of the content of the files that it, or a plugin inside it, declares. Empty if there are none."""
        texts = [sorted(with_imports([file]).values()) for file in self.declared_files]
        return digest(texts)[:16] if texts else ""

    @cached_property
    def options(self) -> str:
        own, label = _digest(self._options), label_option(self.plugin)
        return digest(own, label)[:16] if label else own

    @cached_property
    def declared_files(self) -> list[Path]:
        own = self._bare.input_files() if callable(self._bare.input_files) else ()
        files = [Path(file).expanduser().resolve() for file in own]
        return files + [file for inner in self._inner for file in inner.declared_files]

    @cached_property
    def revisions(self) -> dict[str, str]:
        """By name, those that it and the plugins inside it declare."""
        own = declared_revision(type(self._bare))
        inner = {name: revision for it in self._inner for name, revision in it.revisions.items()}
        return inner | ({} if own is None else {self.plugin.name: own})

    @cached_property
    def reach(self) -> Description:
        """All that its code and its options lead to."""
        whole = Description()
        for part in (self._class, self._options):
            whole.absorb(part)
        return whole

    @cached_property
    def files_read_in_use(self) -> dict[Path, str]:
        """The digests of those that a worker may read at any time: declared files, and what functions import."""
        files = with_imports([*self.reach.files, *_imported_files(self.reach)], self.reach.packages)
        return {file: file_digest(file) for file in files}

    @cached_property
    def _class(self) -> Description:
        return describe_class(type(self._bare))

    @cached_property
    def _options(self) -> Description:
        return describe_options(self._bare)

    @cached_property
    def _inner(self) -> list["Fingerprint"]:
        return [Fingerprint(inner) for _, inner in inner_plugins(self._bare)]


def _holds_several_generators(generator: DataGenerator) -> bool:
    inner = generators_in(generator)
    return len(inner) > 1 or any(map(_holds_several_generators, inner))


def _digest(description: Description) -> str:
    files = _imported_files(description)
    if description.has_opaque_part:  # the lines that made it stand in for it
        places = (getattr(sys.modules.get(name), "__file__", None) for name in description.modules)
        files += [Path(place) for place in places if place]
    return digest(description.text, sorted(with_imports(files, description.packages).values()))[:16]


def _imported_files(description: Description) -> list[Path]:
    return [file for name in description.imports for file in module_files(name, description.packages)]
