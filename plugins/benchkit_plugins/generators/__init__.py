"""Synthetic data: the paper's design and its extensions."""

import benchkit
from benchkit_plugins.generators.linear import Linear
from benchkit_plugins.generators.mixed import Mixed
from benchkit_plugins.generators.normal import Normal
from benchkit_plugins.generators.weibull import Weibull


@benchkit.hookimpl
def benchkit_generators() -> list[type[benchkit.DataGenerator]]:
    return [Normal, Mixed, Weibull, Linear]
