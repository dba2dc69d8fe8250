"""A composite whose threshold is held."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import gbiidist as gb

LOGNORMALS = gb.composite("lognorm", "lognorm")
Y = gb.ibg.rvs(4, 0.8, 3, 0.6, scale=1000, size=300, random_state=0)


def held_at(family, u):
    fit = gb.mle(family, Y, fixed={"threshold": u})
    return fit, fit.distribution()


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


def test_it_is_no_parameter_but_saves_one():
    fit, _ = held_at(LOGNORMALS, 800)
    assert list(fit.params) == ["s1", "s2", "scale"]
    assert fit.df_model == 2
    # The scale is the threshold times exp(s2 ** 2), so its error follows from that of s2.
    by_s2 = 2 * fit.params["s2"] * fit.params["scale"]
    assert fit.bse["scale"] == pytest.approx(by_s2 * fit.bse["s2"])
    assert fit.predict_conf_int(which="threshold") == pytest.approx((800, 800))
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()


def test_a_regression_holds_the_threshold_of_its_baseline_row():
    x = np.random.default_rng(0).uniform(0, 2, len(Y))
    free = gb.regression.fit(gb.ibg, Y * np.exp(x), x)
    (estimate,) = free.predict([0.0], which="threshold")
    same, lower = (
        gb.regression.fit(gb.ibg, Y * np.exp(x), x, fixed={"threshold": u}) for u in (estimate, 500)
    )
    assert same.llf == pytest.approx(free.llf, abs=0.01)
    assert lower.predict([0.0], which="threshold") == pytest.approx([500])
    assert lower.llf < free.llf


@pytest.mark.parametrize(
    ("family", "fixed", "message"),
    [
        (gb.gbii, {"threshold": 5}, "no composite"),
        (gb.ibg, {"threshold": 5, "scale": 5}, "only one of them"),
        (gb.ibg, {"threshold": 0}, "must be positive"),
    ],
)
def test_a_threshold_that_cannot_be_held_is_refused(family, fixed, message):
    with pytest.raises(ValueError, match=message):
        gb.mle(family, Y, fixed=fixed)
