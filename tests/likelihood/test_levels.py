"""The likelihood with thin levels integrated out, against differences and against quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import gbiidist as gb
from gbiidist._likelihood.levels import integrated
from gbiidist._likelihood.scores import row_products
from gbiidist._optimize.effects import thin
from gbiidist._optimize.effects.surrogate import with_best_shapes
from gbiidist._results.effects.marginal import marginal_llf
from gbiidist._workflow.model import record_of

pd = pytest.importorskip("pandas")
pytest.importorskip("formulaic")


def portfolio(law, levels, seed=0, std=0.7):
    rng = np.random.default_rng(seed)
    g, x = np.arange(levels).repeat(3), rng.normal(size=3 * levels)
    y = law.rvs(len(g), random_state=rng) * np.exp(0.3 * x + std * rng.normal(size=levels)[g])
    return pd.DataFrame({"y": y, "g": g, "x": x})


def incomplete(claims):
    """Return rows of every kind: one level is thick, and some rows weigh nothing."""
    rng, y = np.random.default_rng(1), claims.y
    weights = np.where(
        claims.g == 0, 30, rng.choice([0, 0.5, 1, 2], len(y), p=[0.05, 0.15, 0.5, 0.3])
    )
    lowest = np.where(rng.random(len(y)) < 0.3, y / 10, 0)
    return {"weights": weights, "trunc_lower": lowest, "censored": rng.random(len(y)) < 0.1}


@pytest.mark.parametrize(
    ("family", "formula", "options"),
    [
        ("burr12", "y ~ x + credibility(g) + credibility(h)", {}),
        (gb.composite("gamma", "burr12"), "y ~ x + credibility(g)", {}),
        ("gamma", "y ~ x + credibility(g)", {"spread": "~ x", "tail": "~ x"}),
        ("fisk", "y ~ x", {"spread": "~ x + credibility(g)"}),
    ],
)
def test_derivatives_equal_differences(family, formula, options):
    claims = portfolio(gb.burr12(3, 1.5), 60, std=0.7 * ("(g)" in formula))
    claims = claims.assign(h=np.arange(180) % 7)
    if "(g)" not in formula:
        claims["y"] **= np.exp(0.7 * np.random.default_rng(2).normal(size=60))[claims.g]
    fit = gb.regression.fit(family, formula, claims, **incomplete(claims), **options)
    problem = record_of(fit).curvature.optimum.problem
    assert problem.thin_levels.thick is not None

    rng, box = np.random.default_rng(3), problem.chart.box(problem.size - problem.chart.size)
    z = record_of(fit).curvature.optimum.z.clip(box.lower + 0.1, box.upper - 0.1)
    z = z + 0.002 * rng.normal(size=len(z))
    directions, h = rng.normal(size=(3, len(z))), 1e-6
    with np.errstate(all="ignore"):
        _, (gradient,), (hessian,) = problem.likelihood(z[None])
        ahead, behind = (problem.likelihood(z + step * directions) for step in (h, -h))
        at, slopes = problem.likelihood.split(z[None])
        unpenalised = problem.likelihood.totals(at, slopes)[1][0]
        total = sum(each.sums(weights) for _, weights, each in problem.likelihood.row_gradients(z))
    assert_allclose((ahead[0] - behind[0]) / (2 * h), directions @ gradient, rtol=1e-5, atol=1e-6)
    assert_allclose((ahead[1] - behind[1]) / (2 * h), directions @ hessian, rtol=1e-5, atol=1e-5)
    assert_allclose(-total, unpenalised, atol=1e-8)


@pytest.mark.parametrize("family", ["comgbii", "gamma", "logt"])
def test_exact_losses_in_many_chunks_have_the_derivatives_of_any_rows_in_one(family, monkeypatch):
    claims = portfolio(gb.burr12(3, 1.5), 60).assign(h=np.arange(180) % 7)
    formula, weights = "y ~ x + C(h) + credibility(g)", incomplete(claims)["weights"]
    optimum = record_of(
        gb.regression.fit(family, formula, claims, weights=weights)
    ).curvature.optimum
    problem, box = optimum.problem, optimum.chart.box(optimum.problem.size - optimum.chart.size)
    z = optimum.z.clip(box.lower + 0.1, box.upper - 0.1)

    def derivatives():
        problem.integrate(None, problem.smoothing)
        with np.errstate(all="ignore"):
            thin.integrate_at(problem, z)
            parts = problem.likelihood.row_gradients(z)
            return *problem.likelihood(z[None]), row_products(parts), problem.penalty(z)

    with monkeypatch.context() as patch:
        patch.setattr(integrated, "ExactNodes", integrated.Nodes)
        expected = derivatives()
    monkeypatch.setattr(thin, "LONG_BLOCK", 10 * thin.NODES)
    monkeypatch.setattr(thin, "block_length", lambda width: 40)
    for ours, theirs in zip(derivatives(), expected, strict=True):
        assert_allclose(ours, theirs, rtol=1e-7, atol=1e-7)
    assert len(problem.thin_levels.batches) > 3


def test_shapes_are_refitted_after_a_step_beyond_their_limits():
    claims = portfolio(gb.burr12(3, 1.5), 60)
    optimum = record_of(gb.regression.fit("gbii", "y ~ credibility(g)", claims)).curvature.optimum
    problem, box, end = optimum.problem, optimum.chart.box(), optimum.z.copy()
    end[1:3] = box.inner_upper[1:3]
    with np.errstate(all="ignore"):
        assert problem.likelihood(end[None])[0][0] == np.inf
        found = with_best_shapes(problem, problem.final_stop, optimum.z, end)
        values = problem.likelihood(np.array([found, optimum.z]))[0]
    assert values[0] == pytest.approx(values[1], abs=0.01)


GRID = np.linspace(-6, 6, 121)


def joint_logs(claims, a, intercept, slope, std, weights, trunc_lower, censored):
    """Return the log density of each level's losses and its effect, on a grid of effects."""
    law = stats.gamma(
        a, scale=np.exp(intercept + slope * claims.x.to_numpy() + std * GRID[:, None])
    )
    logs = np.where(censored, law.logsf(claims.y), law.logpdf(claims.y)) - law.logsf(trunc_lower)
    by_level = (weights * logs).reshape(len(GRID), -1, 3).sum(axis=2)
    return by_level + special.log_softmax(-(GRID[:, None] ** 2) / 2)


def test_the_fit_maximises_the_marginal_likelihood_and_has_posterior_means():
    claims = portfolio(gb.gamma(1.5), 200)
    options = incomplete(claims)
    options["weights"][:3] = 1
    fit = gb.regression.fit(gb.gamma, "y ~ x + credibility(g)", claims, **options)
    table = fit.credibility()
    ours = [*(fit.params[name] for name in ("a", "Intercept", "x")), table.std]

    def marginal(point):
        return special.logsumexp(joint_logs(claims, *point, **options), axis=0).sum()

    assert marginal_llf(record_of(fit)) == pytest.approx(marginal(ours), abs=0.01)
    best = optimize.minimize(lambda point: -marginal(point), ours, tol=0.1)
    # The restricted likelihood differs by the two degrees of freedom of the coefficients.
    assert -best.fun - marginal(ours) < 0.02

    posterior = special.softmax(joint_logs(claims, *ours, **options), axis=0)
    means = table.std * GRID @ posterior
    assert_allclose(table.effects, means, atol=1e-3)
    variances = (table.std * GRID) ** 2 @ posterior - means**2
    record = record_of(fit)
    assert_allclose(record.posterior.variances(record.rows)["scale"][::3], variances, rtol=0.05)
