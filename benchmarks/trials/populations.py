"""The populations of the layer trial, and their division into two halves.

A source is one data set, or several that share their subjects. The sources of each kind are sorted
by name and dealt in turn to the half that the method was chosen on and to the half that is
reported. Neither step looks at a fit.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import gbiidist as gb
from benchmarks import money
from benchmarks.common import read

#: The levels that bound the working layer and the high one.
LEVELS = np.array([0.9, 0.99, 0.999])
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


class Population(NamedTuple):
    """What can be drawn from, the bounds of its two layers, and their true prices."""

    draw: Callable[[int, np.random.Generator], np.ndarray]
    bounds: np.ndarray
    prices: np.ndarray
    trunc_lower: float | None = None
    family: Any = None

    @classmethod
    def of_losses(cls, y: np.ndarray, trunc_lower: float | None = None) -> "Population":
        bounds = np.quantile(y, LEVELS)
        prices = in_layers(y, bounds).mean(axis=0)
        return cls(lambda size, rng: rng.choice(y, size), bounds, prices, trunc_lower)

    @classmethod
    def of_law(cls, law: Any) -> "Population":
        bounds = law.ppf(LEVELS)
        prices = law.layer_mean(bounds[:-1], np.diff(bounds))
        return cls(lambda size, rng: law.rvs(size, rng), bounds, prices, family=law.dist)

    def layer_means(self, law: Any) -> np.ndarray:
        return law.layer_mean(self.bounds[:-1], np.diff(self.bounds))


Sources = dict[str, list[Population]]


def in_layers(y: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Return each loss's part in each layer."""
    return np.clip(y[:, None] - bounds[:-1], 0, np.diff(bounds))


def claims(half: str) -> Sources:
    sources = {}
    for name in _dealt(CLAIMS, half):
        column, trunc_lower = CLAIMS[name]
        y = read(name)[column].to_numpy(float)
        sources[name] = [Population.of_losses(y[y > 0], trunc_lower)]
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
