"""A mixture's estimate, after those of the smaller models that it must not fall below."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from gbiidist._laws.forms import Model
from gbiidist._likelihood.compress import Residuals
from gbiidist._optimize import tuning
from gbiidist._optimize.maximum import maximise
from gbiidist._optimize.mixtures.components import smaller_models
from gbiidist._optimize.mixtures.search import MixtureSearch
from gbiidist._optimize.mixtures.spikes import Spikes
from gbiidist._optimize.optimum import Estimate, Params


class MixtureFits:
    """The fits of mixtures and of plain families to one sample. None is made twice."""

    def __init__(self, residuals: Residuals) -> None:
        self._residuals = residuals
        self._known: dict[Hashable, Estimate] = {}

    def best(self, model: Model, fixed: Params, starts: list[Params], search: bool) -> Estimate:
        if not model.mixed:
            return maximise(model, self._residuals, fixed, starts, search)
        spikes = Spikes()
        searcher = partial(
            MixtureSearch, smaller=partial(self._smaller, model, fixed), spikes=spikes
        )
        try:
            found = maximise(model, self._residuals, fixed, starts, search, searcher_of=searcher)
        except ValueError as error:
            if spikes.value == np.inf:
                raise
            raise ValueError(
                f"This mixture has no regular maximum: a component shrinks onto the losses near "
                f"{spikes.amount:.6g}. Give tied losses a probability of their own with "
                "atoms= in gbiidist.mle, or hold that component's shapes."
            ) from error
        gain = (found.optimum.value - spikes.value) / found.optimum.problem.unit
        return replace(found, spike=spikes.amount) if gain > tuning.TELLING_SPIKE else found

    def _smaller(self, model: Model, fixed: Params) -> Iterator[tuple[Estimate, tuple[int, ...]]]:
        for smaller, held, places in smaller_models(model, fixed):
            if (key := (smaller, *held.items())) not in self._known:
                try:
                    self._known[key] = self.best(smaller, held, [], True)
                except ValueError:  # The whole may have a likelihood where a part has none.
                    continue
            yield self._known[key], places
