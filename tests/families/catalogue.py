"""The families that the conformance suite runs on, each with ordinary shapes."""

import os
import random

import pytest

import gbiidist as gb
from gbiidist._families.family import PLAIN
from gbiidist._families.hooks import model_of
from gbiidist._families.names import PAPER, sides

THOROUGH = bool(os.environ.get("GBIIDIST_THOROUGH"))

PAIRS = [
    (head, tail, join)
    for join in ("mode", "smooth")
    for head in sides(join)
    for tail in sides(join)
]
_CHOSEN = random.Random(0).sample(PAIRS, len(PAIRS) if THOROUGH else 10)
_COMPOSITES = [getattr(gb, name) for name in PAPER] + [gb.composite(*pair) for pair in _CHOSEN]
COMPOSITES = list(dict.fromkeys(_COMPOSITES))
_TO_STRETCH = [
    gb.gbii,
    gb.lomax,
    gb.gengamma,
    gb.lognorm,
    gb.logt,
    gb.pareto,
    gb.comgbii,
    gb.composite("weibull_min", "burr12", "smooth"),
]
if THOROUGH:
    _TO_STRETCH += [*PLAIN.values(), *COMPOSITES[:20]]
STRETCHED = list(dict.fromkeys(map(gb.stretched, _TO_STRETCH)))
MIXTURES = [gb.mixture("burr12", "burr12"), gb.mixture("pareto", "lognorm", "gengamma")]
if THOROUGH:
    MIXTURES += [gb.mixture("pareto", "pareto"), gb.mixture("expon", "gbii", "logt", "invgamma")]
FAMILIES = [*PLAIN.values(), *STRETCHED, *MIXTURES, *COMPOSITES]

#: Each method with one set of its own arguments.
CALLS = {
    **dict.fromkeys(["pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"], (1.3,)),
    **dict.fromkeys(["ppf", "isf", "value_at_risk", "tail_value_at_risk", "lorenz"], (0.3,)),
    **dict.fromkeys(["mean", "var", "median", "entropy", "mode", "gini"], ()),
    "moment": (2,),
    "limited_moment": (1.3,),
    "conditional_moment": (0.5,),
    "mean_excess": (1.3,),
    "layer_mean": (0.7, 2.0),
}


def each(families):
    return pytest.mark.parametrize("family", families, ids=lambda family: family.name)


def shapes_of(family):
    """Return valid shapes, all different, whose tail index is not close to a whole number."""
    usual = {"slope": -0.6, "s": 0.6, "sigma": 0.2, "p": 2.9, "nu": 2.4, "df": 13.0, "dfd": 13.0}
    usual |= {"spread": 0.8, "tail": 1.3, "ratio": 1.7, "weight": 0.15}
    names = [name.rstrip("1234") for name in model_of(family).shapes]
    return tuple(usual.get(name, 6.4) * (1 + i / 100) for i, name in enumerate(names))
