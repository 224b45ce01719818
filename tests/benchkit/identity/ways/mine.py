"""A generator, a method and a metric with each form of option. Each shows its option's value in the rows."""

from dataclasses import dataclass, field

import benchkit


class Generator(benchkit.DataGenerator):
    def design(self):
        return benchkit.Design(sample_size=10, n_predictors=2)

    def draw(self, source):
        X = source.rng.normal(size=(10, 2))
        X[:, 0] = self.value
        y = (X[:, 1] > 0).astype(float)
        return benchkit.Draw(X, y, held_out=benchkit.Rows(X, y))


class Method(benchkit.Method):
    def fit(self, sample):
        return benchkit.LinearModel(self.value, sample.X[0] + [0, sample.rng.random()])


class Metric(benchkit.Metric):
    def score(self, evaluation):
        return self.value


@dataclass(frozen=True)
class DefaultGenerator(Generator):
    name = "default_option"
    value: float = 0.25


@dataclass(frozen=True)
class DefaultMethod(Method):
    name = "default_option"
    value: float = 0.25


@dataclass(frozen=True)
class DefaultMetric(Metric):
    name = "default_option"
    value: float = 0.25


@dataclass(frozen=True)
class Required:
    given: float

    @property
    def value(self):
        return self.given * 0.25


@dataclass(frozen=True)
class RequiredGenerator(Required, Generator):
    name = "required"


@dataclass(frozen=True)
class RequiredMethod(Required, Method):
    name = "required"


@dataclass(frozen=True)
class RequiredMetric(Required, Metric):
    name = "required"


@dataclass(frozen=True)
class FactoryGenerator(Generator):
    name = "factory"
    value: float = field(default_factory=lambda: 0.25)


@dataclass(frozen=True)
class FactoryMethod(Method):
    name = "factory"
    value: float = field(default_factory=lambda: 0.25)


@dataclass(frozen=True)
class FactoryMetric(Metric):
    name = "factory"
    value: float = field(default_factory=lambda: 0.25)


@dataclass(frozen=True, slots=True)
class SlotsGenerator(Generator):
    name = "slots"
    value: float = 0.25


@dataclass(frozen=True, slots=True)
class SlotsMethod(Method):
    name = "slots"
    value: float = 0.25


@dataclass(frozen=True, slots=True)
class SlotsMetric(Metric):
    name = "slots"
    value: float = 0.25


@dataclass(frozen=True)
class OuterGenerator(benchkit.DataGenerator):
    name = "outer"
    inner: benchkit.DataGenerator

    def design(self):
        return self.inner.design()

    def draw(self, source):
        return self.inner.draw(source)

    def stream_identity(self):
        return {"inner": self.inner.name}


@dataclass(frozen=True)
class OuterMethod(benchkit.Method):
    name = "outer"
    inner: benchkit.Method

    def fit(self, sample):
        return sample.fit(self.inner)


@dataclass(frozen=True)
class OuterMetric(benchkit.Metric):
    name = "outer"
    inner: benchkit.Metric

    def score(self, evaluation):
        return self.inner.score(evaluation)


@dataclass(frozen=True)
class SteadyGenerator(Generator):
    name = "steady"
    value = 1.0


@dataclass(frozen=True)
class SteadyMethod(Method):
    name = "steady"
    value = 1.0


@benchkit.hookimpl
def benchkit_generators():
    return [DefaultGenerator, RequiredGenerator, FactoryGenerator, SlotsGenerator, OuterGenerator, SteadyGenerator]


@benchkit.hookimpl
def benchkit_methods():
    return [DefaultMethod, RequiredMethod, FactoryMethod, SlotsMethod, OuterMethod, SteadyMethod]


@benchkit.hookimpl
def benchkit_metrics():
    return [DefaultMetric, RequiredMetric, FactoryMetric, SlotsMetric, OuterMetric]
