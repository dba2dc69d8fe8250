"""Thousands of levels, whose matrices are never dense."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbiidist as gb
from gbiidist._numerics import structured
from gbiidist._optimize import tuning
from gbiidist._results.effects.marginal import marginal_llf
from gbiidist._workflow.model import record_of
from tests.simulated import values

pd = pytest.importorskip("pandas")
pytest.importorskip("formulaic")

MIXED, TERM = "y ~ x + credibility(g)", "credibility(g)"


def balanced(levels, losses=10, law=None):
    size, rng = levels * losses, np.random.default_rng(0)
    g, x = np.arange(size) % levels, rng.normal(size=size)
    log_scale = 7 + 0.3 * x + 0.5 * rng.normal(size=levels)[g]
    noise = np.exp(rng.normal(size=size)) if law is None else law.rvs(size, random_state=rng)
    return pd.DataFrame({"y": np.exp(log_scale) * noise, "x": x, "g": g})


def test_fifty_thousand_levels_have_the_estimates_of_lme4():
    claims = balanced(50_000)
    fit = gb.regression.fit(gb.lognorm, MIXED, claims)
    found = [fit.credibility().std, *(fit.params[name] for name in ("s", "Intercept", "x"))]
    assert_allclose(found, [0.4994548, 1.000299, 6.999344, 0.3022535], rtol=1e-5)
    assert len(pickle.dumps(fit)) < 2 * claims.memory_usage().sum()


def test_a_balanced_design_has_its_closed_forms_in_little_memory(monkeypatch):
    claims, levels = balanced(10_000, 3), 10_000
    tracemalloc.start()
    fit = gb.regression.fit(gb.lognorm, "y ~ credibility(g)", claims)
    fit = pickle.loads(pickle.dumps(fit))
    table, tests, (low, high) = fit.credibility(), fit.test_terms(), fit.predict_conf_int()
    assert fit.tail_check().passed
    assert "10,000 levels" in fit.summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * levels**2 / 10

    logs = np.log(claims.y.to_numpy()).reshape(3, levels)
    within, between = logs.var(axis=0, ddof=1).mean(), 3 * logs.mean(axis=0).var(ddof=1)
    z, variance = 1 - within / between, (between - within) / 3
    assert_allclose([fit.params["s"] ** 2, table.std**2], [within, variance], rtol=2e-4)
    assert_allclose(table.credibility, z, rtol=2e-4)
    assert_allclose(table.errors**2, variance * (1 - z + z / levels), rtol=1e-3)
    assert fit.bse["Intercept"] ** 2 == pytest.approx(between / logs.size, rel=1e-3)
    assert tests.df[TERM] == pytest.approx(levels - 1, rel=1e-3)
    # The error of s adds a variance along the effects themselves.
    known, of_s = (levels - 1) * z / (1 - z), (2 * (1 - z) * fit.bse["s"] / fit.params["s"]) ** 2
    assert tests.statistics[TERM] == pytest.approx(known / (1 + of_s * known) / z, rel=1e-3)
    assert_allclose(np.log(high / low) / 2, 1.96 * np.sqrt(variance * (1 - z)), rtol=1e-3)
    # So many directions are sampled, which no level's interval may suffer from.
    several = fit.predict_conf_int(
        claims[:500], lambda law: law.median()[1:] / law.median()[0], effects="estimated"
    )
    errors = np.log(several[1] / several[0]) / (2 * 1.96)
    assert_allclose(errors, np.sqrt(2 * variance * (1 - z)), rtol=0.13)

    monkeypatch.setenv("GBIIDIST_MEMORY_LIMIT", "1")
    with pytest.raises(ValueError, match=r"10,002 rows and columns.* 2.24 GiB"):
        fit.cov_params()


def test_two_large_crossed_factors_are_refused_with_their_size(monkeypatch):
    monkeypatch.setenv("GBIIDIST_MEMORY_LIMIT", "0.03")
    claims = balanced(2000).assign(h=np.random.default_rng(1).integers(900, size=20_000))
    with pytest.raises(ValueError, match=r"Beside its largest factor, the model has \d+ coeff"):
        gb.regression.fit(gb.lognorm, MIXED + " + credibility(h)", claims)


@pytest.fixture(scope="module")
def claims():
    rng, claims = np.random.default_rng(1), balanced(60, 8, gb.burr12(3, 1.2))
    h, size = rng.integers(5, size=480), len(claims)
    y = claims.y * np.exp(0.4 * rng.normal(size=5)[h] + 0.6 * rng.normal(size=20)[claims.g // 3])
    lowest = np.where(rng.random(size) < 0.4, np.minimum(y, 200), 0)
    return claims.assign(
        y=y,
        h=h,
        outer=claims.g // 3,
        weight=rng.choice([0, 0.5, 1, 2], size),
        lowest=lowest,
        capped=(rng.random(size) < 0.1) | (claims.g % 30 == 0),
        heaped=np.where((rng.random(size) < 0.3) | (claims.g == 7), 500, y),
    )


@pytest.mark.parametrize(
    ("family", "formula", "options"),
    [
        ("gamma", MIXED + " + credibility(h)", {"weights": "weight", "cov_type": "robust"}),
        ("lognorm", "y ~ credibility(outer/g)", {"cov_type": "cluster", "groups": "h"}),
        ("fisk", "y ~ x + credibility(g)", {"spread": "~ C(outer)", "tail": "~ x"}),
        ("fisk", "heaped ~ credibility(g)", {"atoms": [500], "trunc_lower": "lowest"}),
        ("lognorm", "y ~ x + C(g)", {"censored": "capped"}),
        ("gamma", "y ~ 0 + x + C(g)", {}),
    ],
)
def test_every_result_is_that_of_dense_matrices(claims, family, formula, options, monkeypatch):
    def results():
        fit, rows = gb.regression.fit(family, formula, claims, **options), claims[1:20]
        tests = fit.test_terms()
        return [
            values(fit.params)[~np.isnan(values(fit.bse))],
            fit.cov_params(),
            np.r_[values(tests.statistics), values(tests.df), marginal_llf(record_of(fit))],
            fit.predict(rows, "quantile", q=0.9),
            fit.predict_conf_int(rows, "quantile", q=0.9),
            values(
                fit.conf_int(method="wald" if options else "profile", names=list(fit.params)[:2])
            ),
        ]

    expected = results()
    monkeypatch.setattr(structured, "MANY_LEVELS", 10)
    for ours, theirs in zip(results(), expected, strict=True):
        assert_allclose(ours, theirs, rtol=2e-4, atol=1e-6)


def test_a_collinear_level_is_named(claims, monkeypatch):
    monkeypatch.setattr(structured, "MANY_LEVELS", 10)
    with pytest.raises(ValueError, match=r"collinear: 'C\(g\)\[T.\d+\]' .*'C\(outer\)"):
        gb.regression.fit(gb.lognorm, "y ~ C(outer) + C(g)", claims)


def test_refitting_the_shapes_after_each_step_keeps_the_maximum(monkeypatch):
    claims = balanced(600, 4, gb.gbii(2, 1.5, 1.2))
    claims.loc[:299, "g"] = -1  # a thick level
    plain = gb.regression.fit(gb.gbii, MIXED, claims, censored=claims.y > 9000)
    monkeypatch.setattr(tuning, "MANY_ROWS", 0)
    fit = gb.regression.fit(gb.gbii, MIXED, claims, censored=claims.y > 9000)
    assert (abs(values(fit.params) - values(plain.params)) < 0.02 * values(plain.bse)).all()


def test_a_truncated_composite_is_not_lost_from_a_start_at_a_kink():
    rng, g = np.random.default_rng(13), np.arange(300) % 100
    x = rng.normal(size=300)
    y = gb.gamma(1.5).rvs(300, random_state=rng) * np.exp(0.3 * x + 0.6 * rng.normal(size=100)[g])
    claims = pd.DataFrame({"y": y, "x": x, "g": g})
    claims["lowest"] = np.quantile(y, 0.1) * rng.integers(2, size=300)
    fit = gb.regression.fit(gb.comgbii, MIXED, claims[y > claims.lowest], trunc_lower="lowest")
    assert fit.credibility().std == pytest.approx(0.6, abs=0.15)


def test_an_average_does_not_favour_the_law_whose_effects_follow_the_losses():
    model = gb.average("y ~ credibility(g)", balanced(600, 5), ["lognorm", "weibull_min"])
    assert (
        dict(zip((fit.family.name for fit in model.fits), model.weights, strict=True))["lognorm"]
        > 0.8
    )
