"""The wrappers and bases that the laws try: every registered method, and a variant for each choice that it offers."""

import inspect
import shutil
from dataclasses import fields
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Literal, NamedTuple, Union, get_args, get_origin

from benchkit._registry.discovery import Registry
from benchkit._registry.options import build, default_of, hints, plugin_kind_in

registry = cache(Registry.discover)

NEEDED = {
    "r": lambda base: {"script": Path(__file__).with_name("base.R")},
    "sklearn": lambda base: {"estimator": ["StandardScaler", "LogisticRegression"]},
    "tuned": lambda base: {"grid": {path: [value, value + 1] for path, value in _numbers_in(base)[:1]}},
}
"""The options that a method cannot do without, given the method inside it."""

IDLE = {"tuned": lambda base: {"grid": {path: [value] for path, value in _numbers_in(base)[:1]}}}
"""What takes their place where a wrapper is to have nothing to do."""

TAKES_EFFECT_WITH = {("resampled", "keep_together"): {"how": "over"}}
"""For a method's choice that changes nothing beside the defaults, the options with which it does."""

TURNED_DOWN = {
    "n_bootstraps": 8,
    "n_imputations": 3,
    "n_trees": 6,
    "n_folds": 3,
    "knots": 3,
    "fusion_lambdas": (0.0, 0.1),
}
"""For any method with such an option. These make a fit quicker and a little noisier, and change no law."""

SLOW = {"svm": 20, "random_forest": 12, "sklearn": 5, "r": 4, "weighted_fusion": 2, "local_shrinkage": 2}
"""The time of a fit, in units of ridge's. It only keeps slow bases from the wrappers that fit them most often."""


class Variant(NamedTuple):
    """A method with at most one choice away from its default."""

    name: str
    choice: tuple[tuple[str, object], ...] = ()

    def __str__(self):
        return self.name + "".join(f":{option}={value}" for option, value in self.choice)

    @property
    def cls(self):
        return registry().find("method", self.name)


def wrappers():
    return [variant for variant in _variants() if options_holding("method", variant.cls)]


def bases():
    """Each method that needs no other inside it. So `bu`, whose base is optional, is both a wrapper and a base."""
    return [variant for variant in _variants() if not _needs_a_base(variant.cls) and _can_run_here(variant)]


def options_holding(kind, cls):
    return [option for option, hint in hints(cls).items() if plugin_kind_in(hint) == kind]


def inner_methods(method):
    """Each method among its options, after that option's name."""
    return [(key, getattr(method, key)) for key in options_holding("method", type(method)) if getattr(method, key)]


def turned_down(cls):
    return {option: value for option, value in TURNED_DOWN.items() if option in hints(cls)}


@cache
def method_of(layers, idle=False):
    """The method that these variants make, the outermost first. With `idle`, that one gets the options in IDLE."""
    variant, base = layers[0], method_of(layers[1:]) if layers[1:] else None
    options = turned_down(variant.cls)
    for table in (NEEDED, IDLE) if idle else (NEEDED,):
        options |= table[variant.name](base) if variant.name in table else {}
    for option, _ in variant.choice:
        options |= TAKES_EFFECT_WITH.get((variant.name, option), {})
    if base is not None:
        options |= dict.fromkeys(options_holding("method", variant.cls), base)
    return build(variant.cls, options | dict(variant.choice), registry())


@cache
def _variants():
    """A choice that several methods inherit is one piece of code, so only the first of them varies it."""
    variants, varied = [], set()
    for entry in registry().entries("method"):
        variants.append(Variant(entry.name))
        for option in fields(entry.cls):
            owner = next(cls for cls in entry.cls.__mro__ if option.name in inspect.get_annotations(cls))
            if (owner, option.name) not in varied:
                varied.add((owner, option.name))
                others = [value for value in choices(hints(entry.cls).get(option.name)) if value != default_of(option)]
                variants += [Variant(entry.name, ((option.name, value),)) for value in others]
    return variants


def choices(hint):
    if hint is bool:
        return [False, True]
    if get_origin(hint) is Literal:
        return list(get_args(hint))
    if get_origin(hint) in (Union, UnionType):
        return [value for part in get_args(hint) for value in choices(part)]
    return []


def _needs_a_base(cls):
    inner = options_holding("method", cls)
    return any(default_of(option) is not None for option in fields(cls) if option.name in inner)


def _can_run_here(variant):
    return variant.name != "r" or shutil.which("Rscript") is not None


def _numbers_in(method):
    """The path and value of each option that is a whole number, the innermost first."""
    inner = [(f"{key}.{path}", value) for key, base in inner_methods(method) for path, value in _numbers_in(base)]
    values = [(option.name, getattr(method, option.name)) for option in fields(method)]
    return inner + [(name, value) for name, value in values if type(value) is int]
