import pytest

pytest.importorskip("hypothesis")
pytest.importorskip("mpmath")

from hypothesis import given
from hypothesis import strategies as st

from gbiidist import reference
from tests.reference.exact import assert_agree, mp

spread = st.floats(-1, 1).map(lambda exponent: 10.0**exponent)


@st.composite
def sides(draw, slope):
    """Draw a side that reaches the slope."""
    p = draw(spread)
    nu, tau = (max(0, 1 + slope) + draw(spread)) / p, (max(0, -1 - slope) + draw(spread)) / p
    choices = [("gbii", p, nu, tau), ("gengamma", nu, p), ("gengamma", tau, -p), ("lognorm", p)]
    return draw(st.sampled_from(choices))


@st.composite
def splices(draw):
    slope = draw(st.just(0) | st.floats(-4, 3))
    (head, *first), (tail, *second) = draw(sides(slope)), draw(sides(slope))
    last, join = ([slope], "smooth") if slope else ([], "mode")
    law = reference.composite(head, tail, *first, *second, *last, join=join, scale=draw(spread))
    return law, slope


@given(splices())
def test_the_density_has_mass_one_and_the_stated_head_weight(drawn):
    law, _ = drawn
    u = law.threshold()
    cuts = [0, *(3.0**k for k in range(-3, 7))]
    for sign, mass in (-1, law.head_weight()), (1, law.sf(u)):

        def share(t, sign=sign, mass=mass):  # relative, because quad's tolerance is absolute
            y = u * mp.exp(sign * t)
            return law.pdf(y) * y / mass

        with mp.workdps(15):
            assert_agree(mp.quad(share, cuts, method="gauss-legendre"), 1, digits=11)
    assert_agree(law.head_weight() + law.sf(u), 1, digits=25)
    assert_agree(law.cdf(u), law.head_weight(), digits=25)


@given(splices())
def test_the_density_is_continuous_with_the_stated_slope_on_both_sides(drawn):
    law, slope = drawn
    u, step = law.threshold(), mp.mpf(10) ** -14
    for t in -step, step:
        assert abs((law.logpdf(u * mp.exp(t)) - law.logpdf(u)) / t - slope) < 1e-10
    assert law.logpdf(law.mode()) >= law.logpdf(u) - 1e-25


@pytest.mark.parametrize(
    ("name", "shapes"),
    [("gbii", (3, 0.7, 1.2)), ("gengamma", (2, 1.5)), ("gengamma", (2, -1.5)), ("lognorm", (0.8,))],
)
def test_equal_sides_are_the_plain_law(name, shapes):
    plain = reference.distribution(name, *shapes, scale=3)
    spliced = reference.composite(name, name, *shapes, *shapes, -1.5, join="smooth", scale=3)
    for method, *arguments in ("cdf", 1), ("isf", 1e-9), ("mean",), ("mode",), ("entropy",):
        assert_agree(getattr(spliced, method)(*arguments), getattr(plain, method)(*arguments))


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        (
            "1.5 1.5 2.5 2 2 1.5 2",
            "1.73205080756888 0.353916549791294 2.79257008499747 2.91803458716043 "
            "18.1432926644857 2.70519387270943",
        ),
        (
            "4.21 0.5 0.05 1.32 2.04 1.78 1",
            "0.596299120153272 0.211775044067187 1.76973540617137 1.85278316781459 "
            "19.0164891575214 1.67905547817198",
        ),
        (
            "447.17 0.04 1 4.5 0.5 0.32 1.04",
            "0.896359590790083 0.0416306650962506 3.30095954889635 3.42955410493109 "
            "82.0220771247433 2.44758988050416",
        ),
    ],
)
def test_values_integrated_from_the_papers_density(parameters, expected):
    *shapes, scale = map(mp.mpf, parameters.split())
    law = reference.distribution("comgbii", *shapes, scale=scale)
    tails = map(law.tail_value_at_risk, ["0.05", "0.99"])
    actual = law.threshold(), law.head_weight(), law.mean(), *tails, law.limited_moment(10)
    for value, text in zip(actual, expected.split(), strict=True):
        assert_agree(value, mp.mpf(text), digits=14)


@pytest.mark.parametrize(
    ("name", "shapes", "head"),
    [
        ("gbiig", (2, 3, 4), (2, 3, 4)),
        ("biig", (3, 4), (1, 3, 4)),
        ("bg", (2, 4), (2, 1, 4)),
        ("ibg", (2, 3), (2, 3, 1)),
        ("pg", (2,), (2, 1, 2)),
        ("ipg", (2,), (2, 2, 1)),
    ],
)
def test_the_papers_models_are_special_cases(name, shapes, head):
    full = reference.distribution("comgbii", *head, 5, 0.5, 0.3)
    assert_agree(reference.distribution(name, *shapes, 5, 0.3).cdf(0.4), full.cdf(0.4))


def test_f_and_half_t_sides_take_the_shapes_of_the_gbii():
    full = reference.composite("gbii", "gbii", 1, 2, 3, 2, 0.5, 4, -1, join="smooth")
    assert_agree(reference.composite("f", "halft", 2, 3, 4, -1, join="smooth").sf(1), full.sf(1))


def test_a_side_that_lacks_the_slope_is_refused():
    with pytest.raises(ValueError, match="the tail has slope 0"):
        reference.composite("lognorm", "lomax", 1, 2)
