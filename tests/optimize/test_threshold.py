"""A composite whose threshold is held."""

from math import log

import numpy as np
import pytest
from scipy import optimize, stats

import gbiidist as gb
from gbiidist._data.design import THRESHOLD
from gbiidist._data.observations import observe
from gbiidist._families.hooks import model_of
from gbiidist._optimize.engine import estimate

LOGNORMALS = gb.composite("lognorm", "lognorm")
Y = gb.ibg.rvs(4, 0.8, 3, 0.6, scale=1000, size=300, random_state=0)


def held_at(family, u, y=Y):
    found = estimate(model_of(family), observe(y), fixed={THRESHOLD: log(u)})
    *shapes, log_scale = found.params.values()
    return found, family(*shapes, scale=np.exp(log_scale))


def test_two_lognormal_halves_agree_with_their_written_likelihood():
    def nll(log_widths):
        # Each half is a lognormal with its mode at 800, scaled to the same height there.
        widths, t = np.exp(log_widths), np.log(Y / 800)
        shares = stats.norm.cdf([-widths[0], widths[1]])
        total = np.sqrt(2 * np.pi) * 800 * (widths * np.exp(widths**2 / 2)) @ shares
        return np.sum((t / np.where(t < 0, *widths)) ** 2 / 2 + np.log(total))

    best = optimize.minimize(nll, [-1, -1], method="Nelder-Mead", options={"xatol": 1e-8})
    found, _ = held_at(LOGNORMALS, 800)
    assert found.llf == pytest.approx(-best.fun, abs=1e-5)
    assert [found.params["s1"], found.params["s2"]] == pytest.approx(np.exp(best.x), rel=1e-4)


@pytest.mark.parametrize("family", [gb.comgbii, gb.composite("lognorm", "burr12", "smooth")])
@pytest.mark.parametrize("u", [10, 700, 3000])
def test_the_law_has_that_threshold_and_the_stated_likelihood(family, u):
    found, law = held_at(family, u)
    assert found.converged
    assert law.threshold() == pytest.approx(u, rel=1e-9)
    assert law.logpdf(Y).sum() == pytest.approx(found.llf, abs=1e-6)


def test_held_at_its_estimate_it_changes_nothing():
    free = gb.mle(gb.comgbii, Y)
    found, _ = held_at(gb.comgbii, free.distribution().threshold())
    assert found.llf == pytest.approx(free.llf, abs=0.01)
