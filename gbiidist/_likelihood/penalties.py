"""What is added to the negative log-likelihood. A penalty on the chart is a function to jets.

One that is listed in `shape_penalties` applies in screening, on all the rows and in refits, and is
left out of ``llf``. One that holds for some problems alone is set by name in
`Likelihood.penalties`, as `Problem.penalise` sets the restriction, and then screening and batches
do not see it. No such penalty sees the slopes, and no option of the user's reaches one.
"""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from gbiidist._likelihood.chart import Chart, Expansion
from gbiidist._likelihood.integrals import log_information
from gbiidist._numerics import jets
from gbiidist._numerics.arrays import Array, Index
from gbiidist._numerics.jets import Jet

Penalty = Callable[[Chart, Expansion], Iterator[Jet]]
#: For each term the places of its slopes, counted back from the last slope of all, and the
#: squared coefficient of a slope of 1.
PenalisedTerms = Mapping[str, tuple[Index, Array]]

#: How far past a soft limit of the chart a point may be at all.
_HARD_LIMIT = 0.3
#: The weight of the squared excess. It grows with the sample, as the likelihood's pull does.
_STIFFNESS, _STIFFNESS_A_ROW = 10.0, 0.01
#: Nodes resolve a bend up to this curvature and this p, in units of their distance. The penalty is
#: 1 there, and grows like this power of the curvature.
_MOST_CURVED, _NARROWEST, _STEEPNESS = 8.0, 8.0, 4


def ridge_of(terms: PenalisedTerms, weights: Mapping[str, float], size: int) -> Array:
    """Return the second derivative of the quadratic penalties in the last so many coordinates."""
    ridge = np.zeros(size)
    for term, (places, squares) in terms.items():
        ridge[places] = weights[term] * squares
    return ridge


def shape_penalties(weight: float) -> dict[str, Penalty]:
    """Return those that every likelihood has: in screening, on all the rows and in refits."""
    return {"soft limits": _soft_limits(weight)}


def _soft_limits(weight: float) -> Penalty:
    """Keep the scale and p where doubles can hold them, for a sample of this weight."""

    def penalty(chart: Chart, at: Expansion) -> Iterator[Jet]:
        for overshoot in chart.overshoot(at):
            jet = (_STIFFNESS + _STIFFNESS_A_ROW * weight) * jets.excess_squared(overshoot)
            jet[overshoot[:, 0] > _HARD_LIMIT, 0] = np.inf
            yield jet

    return penalty


def restriction(degrees: float, weight: float, order: int) -> Penalty:
    """Return the part of the Laplace approximation that depends on the shapes.

    That is half the log of a row's information about its location, for each effect that is fitted.
    Effects absorb part of the spread, which the shapes would otherwise understate, or turn into a
    hard bound. For the lognormal this gives exactly the restricted likelihood.

    An effect can also put one of its rows on a bend of the log density, which would favour a kink.
    So that share of the rows counts with the curvature in the bend.
    """
    share = max(degrees / weight, np.finfo(float).tiny)

    def penalty(chart: Chart, at: Expansion) -> Iterator[Jet]:
        mean = log_information(chart.kernel(at), order) + np.log1p(-share) * at.one
        for side, rates in zip(chart.sides, at.rates, strict=True):
            bend = side.log_curvature(rates) + np.log(share / len(chart.sides)) * at.one
            mean = jets.logaddexp(mean, bend)
        yield degrees / 2 * mean

    return penalty


def resolution(step: float) -> Penalty:
    """Keep the bends of the log density wide enough for nodes that lie this far apart.

    A narrower bend is all but hidden by the effects that the nodes integrate over, and would make
    the integrals rough. The penalty is next to nothing up to there, and then steep.
    """

    def penalty(chart: Chart, at: Expansion) -> Iterator[Jet]:
        for side, rates in zip(chart.sides, at.rates, strict=True):
            if side.p is None:
                by_curvature = side.log_curvature(rates) + np.log(step**2 / _MOST_CURVED) * at.one
                by_width = 2 * (rates.p + np.log(step / _NARROWEST) * at.one)
                yield jets.exp(_STEEPNESS * jets.logaddexp(by_curvature, by_width))

    return penalty
