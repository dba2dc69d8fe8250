"""What counts as a heap, and the warning for heaps that get no atom."""

import numpy as np
import pytest

import gbiidist as gb
from gbiidist._atoms.heaps import find_heaps
from gbiidist._data.observations import observe


def heaps(y, **options):
    return [heap.amount for heap in find_heaps(observe(y, zeros=True, **options))]


def losses(size=3000, sigma=1.0):
    return np.random.default_rng(0).lognormal(7, sigma, size)


def rounded(y, step):
    return np.maximum(np.round(y / step), 1) * step


@pytest.mark.parametrize("unit", [1, 1.37e-5])
@pytest.mark.parametrize("size", [300, 30_000])
@pytest.mark.parametrize("sigma", [0.3, 1, 2])
def test_rounding_makes_no_heap(sigma, size, unit):
    y, rng = losses(size, sigma), np.random.default_rng(1)
    steps = [1, 100, 1000, 10 ** np.floor(np.log10(y) - 1), rng.choice([1, 10, 100, 500], size)]
    for step in steps:
        assert heaps(unit * rounded(y, step)) == []


@pytest.mark.parametrize("unit", [1, 1.37e-5])
@pytest.mark.parametrize("step", [0.01, 10])
@pytest.mark.parametrize("size", [300, 30_000])
def test_minimum_payments_and_settlements_are_heaps(size, step, unit):
    y = np.maximum(rounded(losses(size), step), 400)
    y[: size // 10] = 1000
    assert heaps(unit * y) == [unit * 400, unit * 1000]


def test_a_table_of_counts_has_the_heaps_of_its_losses():
    amounts, counts = np.unique(np.maximum(losses().round(), 400), return_counts=True)
    assert heaps(amounts, weights=counts) == [400]


def test_neither_a_censored_limit_nor_a_heavy_row_is_a_heap():
    y = losses()
    assert heaps(np.minimum(y, 2000), censored=y > 2000) == []
    assert heaps(y, weights=np.append(500.5, np.ones(len(y) - 1))) == []


@pytest.mark.parametrize(
    ("name", "field", "expected"),
    [
        ("datacar", "claimcst0", [200, 353.76999998, 389.94999981, 390]),
        ("fremtpl2sev", "ClaimAmount", [602, 1128, 1128.12, 1172, 1204]),
        ("lossalae", "loss", []),
        ("norwegianfire", "size", []),
        ("danish", "loss", []),
    ],
)
def test_public_claims(column, name, field, expected):
    assert heaps(column(name, field)) == expected


def test_the_warning_names_the_amounts_and_the_remedy():
    y = np.maximum(losses(), 400.5)
    for call in lambda: gb.mle(gb.lognorm, y), lambda: gb.compare(y, families=["lognorm", "expon"]):
        with pytest.warns(UserWarning, match=r"heaped at 400.5 \(1.*atoms=\[400.5\]") as caught:
            call()
        assert [warning.filename for warning in caught] == [__file__]
    assert gb.mle(gb.lognorm, y, atoms=[]).atoms == ()
    with pytest.warns(UserWarning, match="If 2000 is a policy limit, pass censored="):
        gb.mle(gb.lognorm, np.minimum(losses(), 2000))


def test_auto_says_why_a_heap_is_no_atom():
    y = np.maximum(losses(), 400)
    y[:600] = 5000
    with pytest.warns(UserWarning, match="5000 cannot be an atom: .* censored"):
        assert gb.mle(gb.lognorm, y, censored=(y > 900) & (y < 950), atoms="auto").atoms == (400,)
