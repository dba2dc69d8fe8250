import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gbiidist as gb

RNG = np.random.default_rng(0)
ROWS = {"g": RNG.choice(["a", "b", "c", "d"], 300), "x": RNG.normal(size=300)}
Y = np.exp(RNG.normal(size=300) + 0.3 * (ROWS["g"] == "b") + 0.1 * ROWS["x"])


def squares(*columns):
    return np.linalg.lstsq(np.column_stack(columns).astype(float), np.log(Y), rcond=None)[1][0]


@pytest.mark.parametrize(
    ("formula", "term"),
    [
        (None, "g"),
        ("y ~ g + x", "g"),
        ("y ~ 0 + g + x", "g"),
        ("y ~ C(g, contr.sum) + x", "C(g, contr.sum)"),
    ],
)
def test_a_factors_statistic_is_that_of_least_squares_however_it_is_coded(formula, term):
    if formula:
        pytest.importorskip("formulaic")
    fit = gb.regression.fit(gb.lognorm, *((formula, ROWS | {"y": Y}) if formula else (Y, ROWS)))
    full = squares(*(ROWS["g"] == level for level in "abcd"), ROWS["x"])
    statistic = 300 * (squares(np.ones(300), ROWS["x"]) / full - 1)
    tests = fit.test_terms()
    assert tests.df == {term: 3, "x": 1}
    assert tests.statistics[term] == pytest.approx(statistic, rel=1e-4)
    assert tests.pvalues[term] == pytest.approx(stats.chi2.sf(statistic, 3), rel=1e-3)
    assert tests.pvalues["x"] == pytest.approx(fit.pvalues["x"])


def test_fixed_coefficients_are_not_tested():
    tests = gb.regression.fit(gb.lognorm, Y, ROWS, fixed={"x": 0.1, "g[T.c]": 0}).test_terms()
    assert tests.df == {"g": 2, "x": 0}
    assert np.isnan(tests.pvalues["x"])
    assert "no test" in str(tests)


def test_a_fit_without_covariates_has_no_terms():
    with pytest.raises(ValueError, match="needs a regression"):
        gb.mle(gb.lognorm, Y).test_terms()


def test_the_frame_has_the_estimates():
    pytest.importorskip("pandas")
    fit = gb.regression.fit(gb.lognorm, Y, ROWS, fixed={"x": 0.1})
    frame = fit.to_frame(alpha=0.1)
    assert frame.estimate.to_dict() == fit.params
    assert_allclose(frame.std_err, list(fit.bse.values()))
    assert_allclose(frame[["low", "high"]], list(fit.conf_int(0.1).values()))
    assert list(frame.index[frame.fixed]) == ["x"]


def test_rows_used_is_the_mask_of_complete_rows():
    y = np.where(np.arange(300) % 7, Y, np.nan)
    fit = gb.regression.fit(gb.lognorm, y, ROWS, missing="drop")
    fit.rows_used[:] = False
    assert_array_equal(fit.rows_used, ~np.isnan(y))
    assert gb.mle(gb.lognorm, Y).rows_used.all()
