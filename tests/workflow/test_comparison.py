import pickle
from collections.abc import Sequence

import numpy as np
import pytest

import gbiidist as gb
from gbiidist._workflow.candidates import candidates
from gbiidist._workflow.request import Request
from gbiidist._workflow.result import record_of

SEVEN = ["comgbii", "gbiig", "biig", "bg", "ibg", "pg", "ipg"]
Y = gb.burr12.rvs(2, 1.2, scale=100, size=300, random_state=0)


def names(fits):
    return [fit.family.name for fit in fits]


@pytest.fixture(scope="module")
def ranking():
    return gb.compare(Y)


def test_ibg_is_first_of_the_seven_on_the_danish_data(danish):
    ranking = gb.compare(danish, families=SEVEN)
    assert ranking[0].family is gb.ibg
    assert ranking[0].bic == pytest.approx(7666.98, abs=0.02)
    assert -ranking["comgbii"].llf <= 3813.72


def test_the_default_set_has_each_law_once(ranking):
    assert not ranking.failures
    assert {*SEVEN, "gbii", "burr", "gamma", "lognorm", "logt"} < set(names(ranking))
    assert not {"f", "chi2", "invburr"} & set(names(ranking))
    assert len(set(names(ranking))) == len(ranking) == 34


def test_all_adds_every_pair_once():
    everything = candidates("all")
    assert len({family._model for family in everything}) == len(everything)
    assert {gb.ibg, gb.composites.burr12_glmga, gb.composites.lognorm_gbii} < set(everything)


def test_a_comparison_is_a_sequence_of_fits_best_first(ranking):
    assert isinstance(ranking, Sequence)
    assert all(isinstance(fit, gb.FitResult) for fit in ranking)
    assert [fit.bic for fit in ranking] == sorted(fit.bic for fit in ranking)
    assert list(ranking[:3]) == list(ranking)[:3]
    assert ranking[-1] is next(reversed(ranking))
    assert ranking["invburr"] is ranking[gb.burr] is ranking[ranking.index(ranking["burr"])]
    with pytest.raises(KeyError, match="not compared"):
        ranking["chi2"]


def test_no_fit_is_worse_than_one_nested_in_it(ranking):
    for chain in (
        ["comgbii", "gbiig", "bg", "pg"],
        ["gbiig", "ibg", "ipg"],
        ["gbii", "burr12", "fisk"],
        ["gbii", "betaprime", "lomax"],
        ["gengamma", "gamma", "expon"],
    ):
        assert np.diff([ranking[name].llf for name in chain]).max() < 1e-6


def test_nested_fits_start_larger_ones(monkeypatch):
    starts, fit = {}, Request.fit
    monkeypatch.setattr(
        Request,
        "fit",
        lambda self, family, given, *rest: fit(
            self, family, starts.setdefault(family, given), *rest
        ),
    )
    fisk = gb.compare(Y, families=["burr12", "invgamma", "fisk"])["fisk"].params
    assert starts[gb.fisk] == []
    expected = {"c": fisk["c"], "d": 1, "Intercept": np.log(fisk["scale"])}
    assert starts[gb.burr12] == [pytest.approx(expected)]


@pytest.mark.parametrize("options", [{}, {"trunc_lower": Y.min() / 2, "censored": Y > 400}])
def test_compared_families_end_where_each_would_alone(options):
    families = ["expon", "logt", "logcauchy", "gengamma", "gbii", "pg", "fisk_weibull_min_smooth"]
    for fit in gb.compare(Y, families=families, **options):
        assert fit.llf == pytest.approx(gb.mle(fit.family, Y, **options).llf, abs=0.01)


def test_a_smooth_composite_is_found_by_its_name_and_contains_the_mode_matched_one():
    smooth = gb.composite(gb.fisk, gb.burr12, "smooth")
    ranking = gb.compare(Y, families=[smooth, "fisk_burr12"])
    assert ranking[smooth.name].llf >= ranking["fisk_burr12"].llf - 1e-6


def test_aic_can_rank_differently():
    y = gb.gamma.ppf((np.arange(400) + 0.5) / 400, 1.14)
    assert names(gb.compare(y, families=["gamma", "expon"])) == ["expon", "gamma"]
    assert names(gb.compare(y, families=["gamma", "expon"], criterion="aic")) == ["gamma", "expon"]


def test_formulas_and_row_options_reach_every_fit():
    pd = pytest.importorskip("pandas")
    pytest.importorskip("formulaic")
    frame = pd.DataFrame({"paid": Y, "c": np.arange(300) % 7, "floor": Y / 3, "hit": Y > 400})
    frame.loc[0, "c"] = np.nan
    options = {"trunc_lower": "floor", "censored": "hit", "missing": "drop"}
    ranking = gb.compare("paid ~ c", frame, ["fisk", gb.burr12], **options)
    for fit in ranking:
        alone = gb.regression.fit(fit.family, "paid ~ c", frame, **options)
        assert fit.llf == pytest.approx(alone.llf, abs=1e-5)
    assert "missing values: 1" in str(ranking)


def test_a_family_that_fails_keeps_its_row_with_the_reason():
    ranking = gb.compare([1.0, 2, 4, 9], families=["comgbii", "expon"])
    assert names(ranking) == ["expon"]
    reason = ranking.failures["comgbii"]
    assert "parameters" in reason
    assert str(ranking).splitlines()[-1].split(maxsplit=1) == ["comgbii", f"failed: {reason}"]
    with pytest.raises(KeyError, match="parameters"):
        ranking["comgbii"]
    pytest.importorskip("pandas")
    frame = ranking.to_frame()
    assert frame["failure"].to_dict() == {"expon": "", "comgbii": reason}
    assert frame.loc["expon", "bic"] == pytest.approx(8 * (1 + np.log(4)) + np.log(4))
    assert np.isnan(frame.loc["comgbii", "bic"])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"y": [1, -2, 3]}, ValueError, "^data has 1 value.*position 1"),
        ({"y": [2.0] * 30}, ValueError, "constant|equal|same"),
        ({"X": np.outer(np.arange(300), [1, 2])}, ValueError, "^The columns are collinear"),
        ({"families": ["lognormal"]}, ValueError, "Did you mean 'lognorm'"),
        ({"families": [gb.gamma(2)]}, TypeError, "frozen"),
        ({"X": [gb.gamma, gb.fisk]}, TypeError, "families="),
        ({"families": []}, ValueError, "empty"),
        ({"criterion": "dic"}, ValueError, "'dic'"),
        ({"wieghts": 1}, TypeError, "'wieghts'"),
    ],
)
def test_faults_of_the_call_are_raised_once(arguments, error, message):
    with pytest.raises(error, match=message):
        gb.compare(**{"y": Y} | arguments)


def test_users_text_is_escaped():
    ranking = gb.Comparison([], "bic", {"gbii": "<script>$x$\x1b[2J\n"})
    assert "<script>" not in ranking._repr_html_()
    assert "$x$" not in ranking._repr_html_()
    assert str(ranking).endswith(r"<script>$x$\x1b[2J\n")


def test_workers_do_not_change_the_result():
    one, two = (gb.compare(Y, families=["pg", "ipg", "bg", "ibg"], workers=n) for n in (1, 2))
    assert [dict(fit.params) for fit in one] == [dict(fit.params) for fit in two]
    assert one[0].summary() == two[0].summary()
    assert record_of(two[0]).rows is record_of(two[1]).rows


def test_a_comparison_pickles_under_public_names(ranking):
    stored = pickle.dumps(ranking[:5])
    assert b"gbiidist._" not in stored
    assert str(pickle.loads(stored)) == str(ranking[:5])


def test_a_ranking_contains_what_it_can_be_indexed_by():
    losses = gb.fisk.rvs(2, size=50, random_state=1)
    ranking = gb.compare(losses, families=["fisk", "invburr"])
    assert all(item in ranking for item in ("fisk", "invburr", gb.burr, ranking[0]))
    assert "gamma" not in ranking
    with pytest.raises(TypeError, match="Pass these as families"):
        gb.compare(losses, ["fisk", "gamma"])


@pytest.mark.parametrize(
    ("other", "ours"),
    [
        ("dagum", "burr"),
        ("singh-maddala", "burr12"),
        ("Singh Maddala", "burr12"),
        ("gb2", "gbii"),
        ("loglogistic", "fisk"),
        ("log-logistic", "fisk"),
        ("genpareto", "lomax"),
        ("Lognormal", "lognorm"),
        ("weibull", "weibull_min"),
    ],
)
def test_the_error_for_another_name_of_a_family_names_ours(other, ours):
    y = [1.0, 2.0, 4.0]
    with pytest.raises(ValueError, match=repr(ours)):
        gb.mle(other, y)
    with pytest.raises(ValueError, match=repr(ours)):
        gb.composite(other, "gbii")
    with pytest.raises(AttributeError, match=repr(ours)):
        getattr(gb, other)
    with pytest.raises(KeyError, match=ours):
        gb.compare(y, families="expon")[other]


def test_a_collapsed_fit_is_marked_and_ranked_last():
    y = np.arange(1.0, 11.0)
    ranking = gb.compare(y, families=["weibull_min", "expon", "lognorm"], censored=y < 10)
    assert ranking[0].family is gb.expon
    assert ranking[1].bic < ranking[0].bic
    assert str(ranking).count("collapsed: no maximum") == 2


def tapered():
    """Return losses with the body of a Pareto law without a mean, and a tail that is cut off."""
    return gb.lomax.ppf(0.99 * (np.arange(1500) + 0.5) / 1500, 0.8)


def test_the_best_fit_that_passes_is_recommended_and_the_table_says_why():
    ranking = gb.compare(tapered(), families=["lomax", "lognorm", "gamma"])
    assert [fit.tail_check().passed for fit in ranking] == [False, True, False]
    assert ranking.recommended is ranking[1]
    assert "RECOMMENDED" in str(ranking).splitlines()[3]
    assert "lomax ranks first but is passed over, because its mean is" in str(ranking)


def test_if_no_fit_passes_the_nearest_comes_with_a_warning():
    ranking = gb.compare(tapered(), families=["lomax", "gamma", "rayleigh"])
    with pytest.warns(UserWarning, match="No fit passes.*nearest is gamma") as caught:
        assert ranking.recommended is ranking["gamma"]
    assert caught[0].filename == __file__


def test_a_long_table_prints_its_best_rows_and_the_frame_has_all():
    pytest.importorskip("pandas")
    ranking = gb.compare(tapered()[::5])
    assert "gbii_gbii_smooth" in ranking
    assert f"and {len(ranking) - 10} more" in str(ranking)
    frame = ranking.to_frame()
    assert len(frame) == len(ranking)
    with pytest.warns(UserWarning, match="has no mean"):
        assert list(frame.index[frame.recommended]) == [ranking.recommended.family.name]
    assert frame["mean/data"]["expon"] == pytest.approx(1)
