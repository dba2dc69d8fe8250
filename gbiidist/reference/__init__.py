"""The textbook formulas in mpmath: slow, exact, and independent of the rest of the package.

Arguments are scalars, and doubles are taken exactly. Results are mpmath numbers at mpmath's current
precision, so use ``mpmath.workdps`` for more digits; guard digits are added inside. Only a result
whose logarithm is beyond 1e22 in size is rounded to 0 or inf.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from inspect import signature

from gbiidist.reference._distribution import Composite, Distribution, guard_digits
from gbiidist.reference._families import PAPER, PLAIN, SIDES
from gbiidist.reference._laws import Mixed, Plain, Splice
from gbiidist.reference._modified import mixture, modified
from gbiidist.reference._numerics import Real, exp, mp
from gbiidist.reference._special import log_beta, log_lower_beta

__all__ = [
    "betainc",
    "betaincinv",
    "composite",
    "distribution",
    "incomplete_beta",
    "log_incomplete_beta",
    "mixture",
    "modified",
]


def distribution(name: str, *shapes: Real, scale: Real = 1) -> Distribution:
    """Return a plain family, a mixture or one of the paper's composites, at given parameters.

    Parameters
    ----------
    name : str
        The name of the family in `gbiidist`, such as "lomax" or "gamma_lomax_mixture".
    *shapes, scale : float or mpmath number
        As for that family.

    Returns
    -------
    object
        It has the scalar methods ``pdf``, ``logpdf``, ``cdf``, ``logcdf``, ``sf``, ``logsf``,
        ``ppf``, ``isf``, ``moment``, ``mean``, ``var`` and ``entropy``, the family's risk measures,
        ``partial_moment(order, lower=0, upper=inf)`` and ``nll(data)``. Its method
        ``stretched(spread, tail)`` gives the law of the stretched family.

    Examples
    --------
    >>> import mpmath
    >>> from gbiidist import reference
    >>> with mpmath.workdps(30):
    ...     print(reference.distribution("lomax", 2).sf(2))
    0.111111111111111111111111111111
    """
    if name in PAPER:
        return composite(*PAPER[name], *shapes, scale=scale)
    if name.endswith("_mixture"):
        return _mixed(re.findall("weibull_min|[^_]+", name)[:-1], shapes, scale)
    *values, scale = _checked(_shape_names(PLAIN, name), shapes, scale)
    return Distribution(lambda: PLAIN[name](*values).scaled(scale), guard_digits(values))


def composite(
    head: str, tail: str, *shapes: Real, join: str = "mode", scale: Real = 1
) -> Composite:
    """Return the splice of two families, at given parameters.

    Parameters
    ----------
    head, tail : str
        Names of plain families.
    *shapes, join, scale
        As for the family ``gbiidist.composite(head, tail, join)``.

    Returns
    -------
    object
        As from `distribution`, with ``threshold`` and ``head_weight`` too.

    Examples
    --------
    >>> from gbiidist import reference
    >>> print(reference.composite("gbii", "gbii", 1.5, 1.5, 2.5, 2, 2, 1.5, scale=2).threshold())
    1.73205080756888
    """
    if join not in ("mode", "smooth"):
        raise ValueError(f"join must be 'mode' or 'smooth', not {join!r}.")
    head_names, tail_names = _shape_names(SIDES, head, "1"), _shape_names(SIDES, tail, "2")
    names = head_names + tail_names + ([("slope", "real")] if join == "smooth" else [])
    *values, scale = _checked(names, shapes, scale)
    slope = values.pop() if join == "smooth" else mp.zero
    first, second = values[: len(head_names)], values[len(head_names) :]
    return Composite(
        lambda: Splice(SIDES[head](*first), SIDES[tail](*second).scaled(scale), slope),
        guard_digits([*values, 1 + abs(slope)]),
    )


def _mixed(families: list[str], shapes: Sequence[Real], scale: Real) -> Distribution:
    names = [_shape_names(PLAIN, family, str(i)) for i, family in enumerate(families, 1)]
    later = [
        [(f"ratio{i}", "positive"), (f"weight{i}", "non-negative")]
        for i in range(2, len(families) + 1)
    ]
    *values, scale = _checked([name for group in names + later for name in group], shapes, scale)
    own = [[values.pop(0) for _ in group] for group in names]
    ratios, weights = [1, *values[::2]], values[1::2]

    def build() -> Mixed:
        # What the weights leave of 1 is nothing if the rounding of doubles explains it.
        rest, rounding = 1 - mp.fsum(weights), (len(weights) - 1) * 2.0**-52
        if rest < -rounding:
            raise ValueError(f"The weights must add up to at most 1, not {mp.nstr(1 - rest)}.")
        members = zip(families, own, ratios, [rest * (rest > rounding), *weights], strict=True)
        kept = {PLAIN[name](*x).scaled(scale * ratio): w for name, x, ratio, w in members if w}
        return Mixed(list(kept.values()), list(kept))

    return Distribution(build, guard_digits(shape for group in own for shape in group))


def _shape_names(
    families: Mapping[str, Callable[..., Plain]], family: str, suffix: str = ""
) -> list[tuple[str, str]]:
    """Return the name of each shape, with the condition that it must meet."""
    if family not in families:
        raise ValueError(f"There is no plain family {family!r}. Choose from {', '.join(families)}.")
    return [
        (name + suffix, "non-zero" if (family, name) == ("gengamma", "c") else "positive")
        for name in signature(families[family]).parameters
    ]


def _checked(names: list[tuple[str, str]], shapes: Sequence[Real], scale: Real) -> list[Real]:
    if len(shapes) != len(names):
        expected = ", ".join(name for name, _ in names)
        raise TypeError(f"Expected {len(names)} shapes ({expected}), but got {len(shapes)}.")
    values = [mp.convert(value) for value in (*shapes, scale)]
    for (name, condition), value in zip([*names, ("scale", "positive")], values, strict=True):
        met = {"positive": value > 0, "non-negative": value >= 0, "non-zero": value != 0}
        if not (met.get(condition, True) and mp.isfinite(value)):
            raise ValueError(f"{name} must be a finite {condition} number, not {value}.")
    return values


def log_incomplete_beta(a: Real, b: Real, logit: Real) -> Real:
    """Return the log of `incomplete_beta` at ``x = 1 / (1 + exp(-logit))``.

    The logit can place x closer to 0 or to 1 than a double can.

    Parameters
    ----------
    a, b : float or mpmath number
        The shapes; b may be any real number.
    logit : float or mpmath number
        ``log(x / (1 - x))``.

    Examples
    --------
    >>> from gbiidist import reference
    >>> print(reference.log_incomplete_beta(1, -1, 5000))
    5000.0
    """
    with mp.extradps(guard_digits([a, b])):
        value = log_lower_beta(mp.convert(a), mp.convert(b), mp.convert(logit))
    return +value


def incomplete_beta(a: Real, b: Real, x: Real) -> Real:
    """Return the integral of ``t**(a - 1) * (1 - t)**(b - 1)`` from 0 to x, for any real b.

    Parameters
    ----------
    a, b : float or mpmath number
        The shapes; b may be any real number.
    x : float or mpmath number
        From 0 to 1.

    Examples
    --------
    >>> from gbiidist import reference
    >>> print(reference.incomplete_beta(1, 0, 0.5))  # log(2)
    0.693147180559945
    """
    with mp.extradps(guard_digits([a, b])):
        value = exp(log_lower_beta(mp.convert(a), mp.convert(b), _logit(x)))
    return +value


def betainc(a: Real, b: Real, x: Real) -> Real:
    """Return the regularized incomplete beta function, for positive a and b.

    Parameters
    ----------
    a, b : float or mpmath number
        The shapes.
    x : float or mpmath number
        From 0 to 1.

    Examples
    --------
    >>> from gbiidist import reference
    >>> print(reference.betainc(1e20, 1e20, 0.5))
    0.5
    """
    a, b, _ = _checked(_shape_names(PLAIN, "betaprime"), (a, b), 1)
    with mp.extradps(guard_digits([a, b])):
        value = exp(log_lower_beta(a, b, _logit(x)) - log_beta(a, b))
    return +value


def betaincinv(a: Real, b: Real, q: Real) -> Real:
    """Return the x at which `betainc` equals q.

    Parameters
    ----------
    a, b : float or mpmath number
        The shapes.
    q : float or mpmath number
        The probability.

    Examples
    --------
    >>> from gbiidist import reference
    >>> print(reference.betaincinv(2**-10, 1, 0.25))  # 0.25**1024
    3.09434604738258e-617
    """
    with mp.extradps(5):
        odds = distribution("betaprime", a, b).ppf(q)
        value = mp.one if odds == mp.inf else odds / (1 + odds)
    return +value


def _logit(x: Real) -> Real:
    x = mp.convert(x)
    if not 0 <= x <= 1:
        raise ValueError(f"x must lie between 0 and 1, not {x}.")
    return mp.log(x) - mp.log1p(-x)
