import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbiidist as gb
from gbiidist._optimize import atoms, tuning
from gbiidist._optimize.effects.search import EffectsSearch
from gbiidist._results import fitting
from gbiidist._workflow.result import record_of

pd = pytest.importorskip("pandas")
pytest.importorskip("formulaic")

SIZE = 2000


def claims():
    rng = np.random.default_rng(0)
    x, region, client = rng.normal(size=SIZE), rng.integers(12, size=SIZE), np.arange(SIZE) // 5
    effects = np.sin(x) + rng.normal(0, 0.3, 12)[region] + rng.normal(0, 0.4, SIZE // 5)[client]
    y = gb.burr12(2, 1.5).rvs(SIZE, random_state=rng) * np.exp(effects)
    return pd.DataFrame({"y": y, "x": x, "region": region, "client": client}).assign(
        heaped=np.where(rng.random(SIZE) < 0.1, 1.0, y),
        deductible=np.minimum(y, 1.0) * rng.uniform(0, 0.5, SIZE),
        count=rng.integers(1, 3, SIZE),
    )


def shortfall(refit):
    record = record_of(refit)
    searched = fitting.refit(record, record.rows, search=True)
    return [searched.solution.llf - refit.llf, *(searched.vector - record.vector)[-2:]]


@pytest.fixture
def searches(monkeypatch):
    calls, explore = [], EffectsSearch.explore
    monkeypatch.setattr(EffectsSearch, "explore", lambda *a: calls.append(a) or explore(*a))
    return calls


@pytest.mark.parametrize("method", ["parametric", "rows"])
@pytest.mark.parametrize(
    ("family", "formula", "options"),
    [
        (gb.burr12, "y ~ smooth(x) + credibility(region)", {"weights": "count"}),
        (gb.burr12, "y ~ x", {"spread": "x", "tail": "x"}),
        (gb.fisk, "heaped ~ x", {"spread": "x", "atoms": [1], "trunc_lower": "deductible"}),
        (gb.gamma, "y ~ x + credibility(client)", {}),
    ],
)
def test_a_refit_reaches_the_searched_maximum_without_a_search(
    family, formula, options, method, searches
):
    fit = gb.regression.fit(family, formula, claims(), **options)
    searches.clear()
    gaps = fit.bootstrap(shortfall, n_resamples=2, method=method, rng=0).samples
    # The statistic itself searches the fit and each refit.
    assert len(searches) == 3
    # The penalties take their share of a change, so the likelihood is not flat at their maximum.
    assert_allclose(gaps[:, 0], 0, atol=0.2 if fit.edf else 0.01)
    assert_allclose(gaps[:, 1:], 0, atol=0.005)


def test_a_refit_that_does_not_converge_is_searched(searches, monkeypatch):
    fit = gb.regression.fit(gb.burr12, "y ~ x", claims(), spread="x")
    expected, descend_from = fit.bootstrap(n_resamples=3, rng=0).samples, atoms.descend_from

    def no_step(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(tuning, "STEPS", 0)
            return descend_from(*arguments)

    monkeypatch.setattr(atoms, "descend_from", no_step)
    searches.clear()
    found = fit.bootstrap(n_resamples=3, rng=0)
    assert (len(searches), found.n_failed) == (3, 0)
    for name, values in expected.items():
        assert_allclose(found.samples[name], values, atol=0.05 * fit.bse[name])


def test_a_refit_may_have_the_other_sign_of_p():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=500), "y": rng.lognormal(size=500)})
    fit = gb.regression.fit(gb.gengamma, "y ~ x", frame, spread="x")
    signs = np.sign(fit.bootstrap(n_resamples=12, rng=0).samples["c"])
    assert set(signs) == {-1, 1}


def test_a_small_sample_of_several_shapes_is_searched(searches):
    fit = gb.regression.fit(gb.burr12, "y ~ x", claims()[:300], spread="x")
    searches.clear()
    fit.bootstrap(n_resamples=2, rng=0)
    assert len(searches) == 2
