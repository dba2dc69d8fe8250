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
