"""The Hypothesis strategies, and properties of whatever they draw."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gbiidist as gb
from gbiidist import strategies
from tests.families.catalogue import FAMILIES, each

hypothesis = pytest.importorskip("hypothesis")
given, st = hypothesis.given, hypothesis.strategies


@each(FAMILIES[:44])
@given(data=st.data())
def test_drawn_shapes_are_valid(family, data):
    shapes = data.draw(strategies.shapes(family))
    assert len(shapes) == family.numargs
    assert 0 <= family.cdf(1, *shapes) <= 1


@given(strategies.shapes(gb.gbii, p=(1, 2), index=(3, 4)))
def test_shapes_keep_to_their_ranges(shapes):
    p, nu, tau = shapes
    assert 1 <= p <= 2
    assert_allclose([p * nu, p * tau], 3.5, atol=0.5 + 1e-12, rtol=0)


@given(strategies.families(plain=False), strategies.families(composites=False))
def test_kinds_of_family_can_be_chosen(composite, plain):
    assert isinstance(composite, gb.Composite)
    assert not isinstance(plain, gb.Composite)


@given(strategies.distributions(p=(1e-4, 1e10), index=(1e-9, 1e11)))
def test_functions_are_monotone_and_never_nan_at_the_edges(law):
    q = np.array([0, 1e-300, 1e-20, 0.01, 0.5, 0.99, 1])
    x = law.ppf(q)
    assert (x[1:] >= x[:-1]).all()
    assert_allclose(law.cdf(x) + law.sf(x), 1, rtol=1e-14)
    assert not np.isnan([law.logpdf(x), law.tail_value_at_risk(q), law.limited_moment(x)]).any()
    assert not np.isnan(law.rvs(10, random_state=0)).any()


@given(
    strategies.distributions(strategies.families(stretched=True), p=(0.5, 50), index=(1.2, 50)),
    st.floats(0.001, 0.999),
)
def test_risk_measures_agree_with_one_another(law, q):
    var, mean = law.ppf(q), law.mean()
    hypothesis.assume(mean < np.inf)
    stop_loss = (1 - q) * law.mean_excess(var)
    assert_allclose(law.tail_value_at_risk(q), var + law.mean_excess(var), rtol=1e-10)
    assert_allclose(law.limited_moment(var) + stop_loss, mean, rtol=1e-10)
    assert_allclose(law.layer_mean(var, np.inf), stop_loss, rtol=1e-10)
    assert_allclose(law.lorenz(q) * mean, q * law.conditional_moment(1, upper=var), rtol=1e-10)


@given(strategies.distributions(strategies.families(plain=False, composites=False, mixtures=True)))
def test_the_quantiles_of_a_mixture_lie_between_those_of_its_components(law):
    q = np.array([0, 1e-300, 1e-20, 0.01, 0.5, 0.99, 1])
    own = np.array([each.ppf(q) for each in law.components])[law.weights > 0]
    # Outside this range the manual allows a quantile to be 0 or inf.
    own, mixed = (np.clip(x, 1e-307, 1e307) for x in (own, law.ppf(q)))
    assert (own.min(axis=0) * (1 - 1e-12) <= mixed).all()
    assert (mixed <= own.max(axis=0) * (1 + 1e-12)).all()


def test_bad_requests_are_refused():
    with pytest.raises(ValueError, match=r"index.*\(0, 1\)"):
        strategies.shapes(gb.gbii, index=(0, 1))
    with pytest.raises(TypeError, match="gbiidist family"):
        strategies.distributions(stats.gamma)
    with pytest.raises(ValueError, match="no family"):
        strategies.families(plain=False, composites=False)
