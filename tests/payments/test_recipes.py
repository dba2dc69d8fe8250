"""The manual's recipes for aggregate losses, which ``nox -s recipes`` runs."""

import importlib.util

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbiidist as gb

# The other packages' own deprecations are no concern of the recipes.
pytestmark = pytest.mark.filterwarnings(
    "ignore:::aggregate", "ignore:::gemact", "ignore:.*invalid escape sequence"
)


def with_aggregate(amounts, probabilities, claims, log2=16):
    """Return the amounts and probabilities of the total of a Poisson number of claims."""
    from aggregate import Aggregate

    total = Aggregate(
        "total",
        exp_en=claims,
        freq_name="poisson",
        sev_name="dhistogram",
        sev_xs=amounts,
        sev_ps=probabilities,
    )
    total.update(log2=log2, bs=amounts[1])
    return total.xs, total.agg_density


def with_gemact(amounts, probabilities, claims, log2=16):
    """Return the amounts and probabilities of the total of a Poisson number of claims."""
    from gemact import Frequency, LossModel, Severity

    # gemact counts only the claims above 0, and wants a cdf that ends at exactly 1.
    paying = np.cumsum(probabilities[1:])
    cdf = np.append(0.0, paying / paying[-1])
    total = LossModel(
        frequency=Frequency("poisson", {"mu": claims * float(paying[-1])}),
        severity=Severity("pwc", {"nodes": amounts, "cumprobs": cdf}),
        aggr_loss_dist_method="fft",
        n_aggr_dist_nodes=2**log2,
        sev_discr_method="massdispersal",
        sev_discr_step=float(amounts[1]),
        n_sev_discr_nodes=len(amounts),
    ).dist[0]
    return total.nodes, total.pmf


@pytest.mark.parametrize("per", ["payment", "loss"])
@pytest.mark.parametrize("recipe", [with_aggregate, with_gemact])
def test_a_compound_poisson_layer_has_its_exact_moments(recipe, per):
    package = recipe.__name__.removeprefix("with_")
    if importlib.util.find_spec(package) is None:
        pytest.skip(f"needs {package}: nox -s recipes")
    paid = gb.lomax(2, scale=1000).payment(deductible=1000, limit=9000, per=per)
    totals, probabilities = recipe(*paid.discretize(step=50, size=256), claims=12)

    # The integrals of the survival function (1 + x / 1000)**-2, and of that times 2 (x - 1000).
    paying = 12 if per == "loss" else 12 / 0.25
    mean, variance = paying * 400, paying * 2e6 * (np.log(5) - 0.8)
    assert_allclose(probabilities @ totals, mean, rtol=1e-6)
    assert_allclose(probabilities @ (totals - mean) ** 2, variance, rtol=1e-3)
