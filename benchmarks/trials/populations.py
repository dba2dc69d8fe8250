"""The populations of the layer trial, and their division into two halves.

A source is one data set, or several that share their subjects. The sources of each kind are sorted
by name and dealt in turn to the half that the method was chosen on and to the half that is
reported. Neither step looks at a fit.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import gbiidist as gb
from benchmarks import money
from benchmarks.common import read

#: The levels that bound the working layer and the high one.
LEVELS = np.array([0.9, 0.99, 0.999])
#: The levels of the deductibles whose savings are priced.
DEDUCTIBLES = np.array([0.25, 0.5])
#: A column needs more positive values than this to stand for a population.
LEAST_LOSSES = 2000
#: Each shared data set of that size, with its column of losses and its truncation point.
CLAIMS = {
    "ausautobi8999": ("AggClaim", None),
    "autoclaims": ("PAID", None),
    "bemtpl97": ("amount", None),
    "cplm": ("CLM_AMT", None),
    "danish": ("loss", None),
    "datacar": ("claimcst0", None),
    "fremtpl2sev": ("ClaimAmount", None),
    "lgpif": ("Claim", None),
    "norwegianfire": ("size", 500),
    "soa": ("size", 25_000),
}
#: Data sets that are extracts of one survey.
SURVEYS = {"CPS": re.compile("CPS.*|cps.*|Wage"), "PSID": re.compile("PSID.*")}
LAWS = {
    "lognorm(1.5)": gb.lognorm(1.5, scale=1000),
    "burr12(1.5, 1.3)": gb.burr12(1.5, 1.3, scale=1000),
    "gamma(0.8)": gb.gamma(0.8, scale=1000),
    "lomax(0.9)": gb.lomax(0.9, scale=1000),
}


class Layers(NamedTuple):
    attachments: np.ndarray
    widths: np.ndarray

    @classmethod
    def at(cls, quantile: Callable[[np.ndarray], np.ndarray]) -> "Layers":
        bounds, deductibles = quantile(LEVELS), quantile(DEDUCTIBLES)
        return cls(np.append(bounds[:-1], 0 * deductibles), np.append(np.diff(bounds), deductibles))

    def parts(self, y: np.ndarray) -> np.ndarray:
        """Return each loss's part in each layer."""
        return np.clip(y[:, None] - self.attachments, 0, self.widths)

    def means(self, law: Any) -> np.ndarray:
        return law.layer_mean(self.attachments, self.widths)


class Population(NamedTuple):
    """What can be drawn from, its layers, and their true prices.

    The layers are the working one, the high one, and what each deductible saves.
    """

    draw: Callable[[int, np.random.Generator], np.ndarray]
    layers: Layers
    prices: np.ndarray
    trunc_lower: float | None = None
    family: Any = None

    @classmethod
    def of_losses(cls, y: np.ndarray, trunc_lower: float | None = None) -> "Population":
        layers = Layers.at(partial(np.quantile, y))
        prices = layers.parts(y).mean(axis=0)
        return cls(lambda size, rng: rng.choice(y, size), layers, prices, trunc_lower)

    @classmethod
    def of_law(cls, law: Any) -> "Population":
        layers = Layers.at(law.ppf)
        return cls(lambda size, rng: law.rvs(size, rng), layers, layers.means(law), family=law.dist)


Sources = dict[str, list[Population]]


def losses(name: str) -> np.ndarray:
    y = read(name)[CLAIMS[name][0]].to_numpy(float)
    return y[y > 0]


def claims(half: str) -> Sources:
    sources = {}
    for name in _dealt(CLAIMS, half):
        sources[name] = [Population.of_losses(losses(name), CLAIMS[name][1])]
    return sources


def money_columns(half: str) -> Sources:
    sources = defaultdict(list)
    for column in money.columns():
        y = column.losses()
        # Where a survey has capped its top hundredth, there is no high layer to price.
        if len(y) > LEAST_LOSSES and (population := Population.of_losses(y)).prices.all():
            surveys = (name for name, items in SURVEYS.items() if items.fullmatch(column.item))
            sources[next(surveys, column.item)].append(population)
    return {name: sources[name] for name in _dealt(sources, half)}


def simulated() -> Sources:
    return {name: [Population.of_law(law)] for name, law in LAWS.items()}


def _dealt(names: Any, half: str) -> list[str]:
    return sorted(names, key=str.lower)[("choosing", "reporting").index(half) :: 2]
