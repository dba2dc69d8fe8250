"""The best log-likelihoods known for public data with covariates or incomplete rows."""

import pytest

import gbiidist as gb

FAMILIES = ("comgbii", "gbii", "ibg", "bg")
REGRESSIONS = {
    ("ausautobi8999", "AggClaim ~ OpTime * Legal + InjNb"): (
        243220.078,
        243227.025,
        243226.035,
        243227.756,
    ),
    ("autoclaims", "PAID ~ AGE + GENDER + CLASS + STATE"): (
        57085.002,
        57112.359,
        57131.774,
        57141.607,
    ),
}


def assert_reaches(result, nll):
    assert result.converged
    assert -result.llf < nll + 0.05
    # Far below would be a wrong likelihood rather than a better maximum.
    assert -result.llf > nll - 1


@pytest.mark.usefixtures("formulaic")
@pytest.mark.parametrize(
    ("data", "formula", "family", "nll"),
    [(*key, *pair) for key, row in REGRESSIONS.items() for pair in zip(FAMILIES, row, strict=True)],
)
def test_regressions(data_folder, data, formula, family, nll):
    frame = pytest.importorskip("pandas").read_csv(data_folder / f"{data}.csv")
    result = gb.regression.fit(getattr(gb, family), formula, frame)
    assert_reaches(result, nll)
    y = frame[formula.split()[0]]
    assert result.distribution(frame).logpdf(y).sum() == pytest.approx(result.llf, abs=1e-4)


def test_grouped_dental_claims(column):
    lower, upper, count = (column("gdental", name) for name in ("lower", "upper", "count"))
    assert_reaches(gb.mle(gb.burr12, lower, upper=upper, weights=count), 782.670)


def test_incomes_with_survey_weights(column):
    income, weights = column("ilocos", "AP.income"), column("ilocos", "AP.weight")
    income, weights = income[income > 0], weights[income > 0]
    assert_reaches(gb.mle(gb.gbii, income, weights=weights / weights.mean()), 7828.682)


def test_liability_claims_censored_at_their_limits(column):
    loss, censored = column("lossalae", "loss"), column("lossalae", "censored")
    assert_reaches(gb.mle(gb.gbii, loss, censored=censored), 16531.457)


@pytest.mark.parametrize(("family", "nll"), [("burr12", 73852.266), ("gbii", 73848.546)])
def test_fire_claims_truncated_at_500(column, family, nll):
    size = column("norwegianfire", "size")
    assert_reaches(gb.mle(getattr(gb, family), size, trunc_lower=500), nll)
