"""The old rule of thumb."""

import math

import benchkit


class TenEventsPerVariable(benchkit.SizeRule):
    """Ten events for each predictor parameter, or ten non-events where a binary outcome has fewer of those."""

    name = "ten_epv"
    title = "Ten events per variable"

    def criteria(self, generator: benchkit.DataGenerator, source: benchkit.Source) -> dict[str, int]:
        return self.criteria_for(generator, source, generator.design().n_predictors)

    def criteria_for(
        self, generator: benchkit.DataGenerator, source: benchkit.Source, parameters: int
    ) -> dict[str, int]:
        design = generator.design()
        rate = (design.events or 0) / design.sample_size
        if design.horizon is None:
            rate = min(rate, 1 - rate)
        return {"events": math.ceil(round(10 * parameters / rate, 6))} if rate > 0 else {}
