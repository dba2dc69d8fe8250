import numpy as np
import pytest
from scipy import stats

import gbiidist as gb
from gbiidist._results.text.reports import magnitude, spaced

Y = stats.lognorm.rvs(1, size=200, random_state=0)
SURVEY = np.random.default_rng(0).integers(500, 3000, 200)


def words(report):
    return " ".join(str(report).split())


@pytest.mark.parametrize("weights", [SURVEY, SURVEY + 0.5, SURVEY / SURVEY.sum()])
def test_weights_that_are_no_frequencies_are_named_with_the_remedy(weights):
    ranking = gb.compare(Y, families="lognorm", weights=weights)
    for report in ranking, ranking[0].summary():
        assert "do not look like frequencies" in words(report)
        assert "divide them by their mean" in words(report)


def test_the_remedy_for_survey_weights_gives_the_errors_of_a_survey():
    weights = SURVEY / SURVEY.mean()
    fit = gb.mle(gb.expon, Y, weights=weights, cov_type="cluster", groups=range(len(Y)))
    deviations = weights * (Y - np.average(Y, weights=weights))
    assert fit.bse["scale"] == pytest.approx(stats.sem(deviations), rel=1e-4)
    assert "frequencies" not in fit.summary()


def test_counts_draw_no_remark():
    counted = gb.mle(gb.lognorm, Y, weights=np.arange(200) % 40)
    grouped = gb.mle(gb.lognorm, np.arange(40), upper=np.arange(1, 41), weights=SURVEY[:40])
    assert "frequencies" not in counted.summary() + grouped.summary()


@pytest.mark.parametrize("claims", [SURVEY[:40], SURVEY[:12], np.append(1, SURVEY[:39])], ids=len)
def test_numbers_of_averaged_claims_are_named(claims):
    cells = np.arange(len(claims))[:, None]
    fit = gb.regression.fit(gb.gamma, Y[: len(claims)], cells, weights=claims)
    assert "average of so many claims" in words(fit.summary())


def test_a_table_of_amounts_by_class_is_not_taken_for_averages():
    amounts, classes = np.tile([100, 200, 500, 1000], 3), np.repeat([[0], [1], [2]], 4, axis=0)
    fit = gb.regression.fit(gb.gamma, amounts, classes, weights=SURVEY[:12])
    assert "frequencies" not in fit.summary()


def test_the_recipe_for_average_claims_gives_a_gamma_glm():
    claims, design = SURVEY[:32] // 10, np.column_stack([np.ones(32), np.arange(32) / 32])
    average = stats.gamma.rvs(claims, scale=np.exp(design @ [5, 1]) / claims, random_state=0)
    weights = claims * (32 - 2) / claims.sum()
    fit = gb.regression.fit(gb.gamma, average, design[:, 1:], weights=weights)

    ratios = average / fit.predict(which="mean")
    assert design.T @ (weights * (ratios - 1)) == pytest.approx(0, abs=1e-6)
    dispersion = 2 * claims @ (ratios - 1 - np.log(ratios)) / (32 - 2)
    covariance = dispersion * np.linalg.inv(design.T * claims @ design)
    assert fit.bse["x0"] == pytest.approx(np.sqrt(covariance[1, 1]), rel=0.01)
    assert "use only the mean" in words(fit.summary())
    assert "survey" not in fit.summary()


def test_only_what_can_be_zero_has_a_p_value_in_the_frame():
    pytest.importorskip("pandas")

    def tested(fit):
        return list(fit.to_frame()["p_value"].dropna().index)

    y, x = np.append(Y, np.zeros(40)), np.arange(240)[:, None] % 7
    assert tested(gb.mle(gb.gengamma, y, atoms=[0])) == []
    assert tested(gb.regression.fit(gb.gamma, y, x, atoms=[0])) == ["Intercept", "x0"]
    assert len(tested(gb.regression.fit(gb.gamma, y, x, atoms=[0], odds=x))) == 4
    assert tested(gb.mle(gb.composite("lognorm", "lognorm", "smooth"), Y)) == ["slope"]


def test_a_huge_tail_index_is_not_written_in_full():
    assert [magnitude(index) for index in (2003016879.0, 1234.5, np.inf)] == [
        "2.0e+09",
        "1234",
        "inf",
    ]
    ranking = gb.compare(Y, families="lomax", fixed={"c": 2003016879})
    assert "2003016879" not in f"{ranking}{ranking[0].summary()}"


def test_a_long_formula_is_wrapped_between_its_terms(formulaic):
    rng = np.random.default_rng(0)
    columns = {f"a_long_rating_factor_{letter}": rng.random(200) for letter in "abcde"}
    fit = gb.regression.fit(gb.lognorm, "y~" + "+".join(columns), columns | {"y": Y})
    head = fit.summary().partition("Observations")[0]
    assert set(columns) <= set(head.split())
    assert max(map(len, head.splitlines()[2:])) <= 72
    assert spaced("y~`a+b`+I(x*1e+3)") == "y ~ `a+b` + I(x*1e+3)"
