"""The base of every law, and the law that has atoms, is truncated or is paid."""

import pickle
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from gbiidist._numerics.arrays import Array
from gbiidist._payments import grid
from gbiidist._payments.functions import numeric
from gbiidist._payments.measures import Measures
from gbiidist._payments.modifications import (
    KINDS,
    Mixing,
    Modification,
    Payment,
    Truncation,
    as_term,
    common_shape,
    require,
)
from gbiidist._payments.parts import Parts
from gbiidist._payments.policies import Shape, amend

#: The stored format in which these laws first appeared. Whoever changes a field of a modification
#: raises it, and converts the older state in `__setstate__`.
FORMAT = 2


class Distribution(Measures):
    """The law of an amount, for one policy or an array of them.

    Every kind of law has these methods, and can be modified or mixed. A kind overrides those that
    it has in closed form.
    """

    def payment(
        self,
        deductible: Any = 0,
        limit: Any = np.inf,
        coinsurance: Any = 1,
        inflation: Any = 0,
        franchise: Any = False,
        per: str = "payment",
    ) -> "ModifiedDistribution":
        """Return the law of what an insurer pays.

        If the inflated loss ``Y = (1 + inflation) X`` exceeds the deductible, the payment is
        ``coinsurance * (min(Y, limit) - deductible)``. All terms but `per` broadcast over policies.

        Parameters
        ----------
        deductible : array_like, optional
            The largest loss on which nothing is paid.
        limit : array_like, optional
            The largest covered loss, from the ground up. It is not the largest payment.
        coinsurance : array_like, optional
            The share that the insurer pays, above 0 and at most 1.
        inflation : array_like, optional
            The rate by which losses grow, while the deductible and the limit stay.
        franchise : bool or array_like of bool, optional
            Whether a loss above the deductible is paid without deducting it.
        per : {"payment", "loss"}, optional
            With "payment", the law given that something is paid. With "loss", a loss that does
            not exceed the deductible counts as a payment of 0.

        Returns
        -------
        ModifiedDistribution
            It has an atom at the largest payment, and per loss another at 0.

        Examples
        --------
        >>> from gbiidist import lomax
        >>> paid = lomax(2, scale=1000).payment(deductible=1000, limit=3000, per="loss")
        >>> print(f"{paid.mean():.1f} {paid.pmf(0):.4f} {paid.pmf(2000):.4f}")
        250.0 0.7500 0.0625
        """
        terms = Payment.checked(
            per,
            deductible=deductible,
            limit=limit,
            coinsurance=coinsurance,
            inflation=inflation,
            franchise=franchise,
        )
        return _modified(self, [terms])

    def increased_limits(self, limits: Any, base: Any) -> Any:
        """Return the increased limit factors ``E[min(X, limits)] / E[min(X, base)]``.

        Parameters
        ----------
        limits : array_like
            Positive limits; inf for none. They broadcast against the policies.
        base : array_like
            The basic limit, whose factor is 1.

        Examples
        --------
        >>> from gbiidist import lomax
        >>> print(lomax(2, scale=1000).increased_limits([1000, 3000, 9000], base=1000))
        [1.  1.5 1.8]
        """
        limits, base = as_term(limits, "limits"), as_term(base, "base")
        common_shape(
            {"the law": self.batch_shape, "limits": np.shape(limits), "base": np.shape(base)}
        )
        for name, values in ("limits", limits), ("base", base):
            require(values > 0, values, name, "not positive", "A limit is an amount above 0.")
        basic = self.limited_moment(base)
        fault, remedy = "without a positive, finite limited mean", "Factors are multiples of that."
        require(~((basic <= 0) | (basic == np.inf)), base, "base", fault, remedy)
        return self.limited_moment(limits) / basic

    def discretize(self, step: float, size: int, method: str = "unbiased") -> tuple[Array, Array]:
        """Return amounts from 0 in equal steps, and a probability for each.

        The probabilities are never renormalised. A warning says when the grid misses a probability
        of more than 1e-6, or more than 0.1% of the mean.

        Parameters
        ----------
        step : float
            The distance between amounts.
        size : int
            Their number, at most 2**24. The last is ``step * (size - 1)``.
        method : {"unbiased", "rounding", "lower", "upper"}, optional
            "unbiased" shares each loss between the two amounts around it, so that the mean is
            kept. "rounding" moves it to the nearest amount. "lower" moves it up, which gives a
            lower bound of the cdf, and "upper" moves it down. An atom at 0 stays there.

        Returns
        -------
        amounts : ndarray
            Of length `size`.
        probabilities : ndarray
            With the shape of the policies, and a last axis of length `size`.

        Examples
        --------
        >>> from gbiidist import lomax
        >>> paid = lomax(2, scale=1000).payment(limit=3000)
        >>> amounts, probabilities = paid.discretize(step=1000, size=4)
        >>> print(probabilities.round(4), f"{probabilities @ amounts:.1f}")
        [0.5    0.3333 0.0833 0.0833] 750.0
        """
        with np.errstate(all="ignore"):
            return grid.discretize(self._parts, self.batch_shape, step, size, method)


def as_law(law: Any, name: str) -> Distribution:
    if not isinstance(law, Distribution):
        raise TypeError(
            f"{name} must be a gbiidist family with its parameters, such as gbiidist.lomax(2) or "
            f"fit.distribution(), but got {law!r:.80}."
        )
    return law


def check_format(state: dict[str, Any], known: int) -> None:
    if state.get("format") != known:
        raise pickle.UnpicklingError(
            f"This law is stored in format {state.get('format')!r}, but this version of "
            f"gbiidist reads format {known}. Upgrade gbiidist."
        )


class ModifiedDistribution(Distribution):
    """A law with atoms, truncated, or paid under the terms of a policy.

    `payment` returns one, and so does `FitResult.distribution` for a fit with atoms or for recorded
    losses. Parameters and terms may be arrays, with a value for each policy.

    Parameters
    ----------
    law : FrozenFamily, ModifiedDistribution or MixtureDistribution
        The law to modify.
    atoms : mapping of float to array_like, optional
        Amounts and their probabilities. `law` gets the probability that they leave.
    trunc_lower, trunc_upper : array_like, optional
        The result is the law, with its atoms, given that the loss is in this range. An atom at
        either end is in it.

    Examples
    --------
    >>> import gbiidist as gb
    >>> claim = gb.ModifiedDistribution(gb.lomax(2, scale=1000), atoms={0: 0.3})
    >>> print(f"{claim.pmf(0):.1f} {claim.mean():.0f}")
    0.3 700
    >>> print(f"{gb.ModifiedDistribution(claim, trunc_lower=500).mean():.0f}")
    2000
    """

    __module__ = "gbiidist"

    def __init__(
        self,
        law: Any,
        *,
        atoms: Mapping[float, Any] | None = None,
        trunc_lower: Any = None,
        trunc_upper: Any = None,
    ) -> None:
        steps: list[Modification] = [] if atoms is None else [Mixing.checked(atoms)]
        if trunc_lower is not None or trunc_upper is not None:
            steps.append(Truncation.checked(trunc_lower, trunc_upper))
        self._build(as_law(law, "law"), steps)

    def _build(self, law: Distribution, steps: Sequence[Modification]) -> None:
        """Become a law after some modifications, and refuse an impossible one now."""
        *earlier, self._step = steps or [Modification()]
        self._law = _modified(law, earlier) if earlier else law
        common_shape({"the law": self._law.batch_shape, **self._step.shapes()})
        # A law without end exceeds any deductible, and the mean of its payment needs no parts.
        if not (isinstance(self._step, Payment) and self._law._parts.is_endless):
            _ = self._parts

    @cached_property
    def _parts(self) -> Parts:
        with np.errstate(all="ignore"):
            return self._step.apply(self._law._parts)

    @cached_property
    def batch_shape(self) -> Shape:
        return np.broadcast_shapes(self._law.batch_shape, *self._step.shapes().values())

    @property
    def _source(self) -> Distribution:
        return self._law

    def take(self, rows: Any, shape: Shape | None = None) -> Self:
        shape = self.batch_shape if shape is None else shape
        chosen = object.__new__(type(self))
        chosen._law, chosen._step = self._law.take(rows, shape), self._step.take(rows, shape)
        return chosen

    @numeric
    def mean(self) -> Any:
        if not isinstance(self._step, Payment):
            return super().mean()
        mean = self._step.quick_mean(self._law._parts)
        return amend(mean, np.isnan(mean), Distribution.mean, self)

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        draw = super().rvs if self._step.terms() else self._law.rvs
        return draw(size, random_state)

    def __repr__(self) -> str:
        terms = [f"{name}={shown(x)}" for name, x in self._step.terms().items()]
        if isinstance(self._step, Payment):
            return f"{self._law!r}.payment({', '.join(terms)})"
        return f"gbiidist.ModifiedDistribution({', '.join([repr(self._law), *terms])})"

    def __getstate__(self) -> dict[str, Any]:
        steps = [(self._step.name, terms)] if (terms := self._step.terms()) else []
        return {"format": FORMAT, "law": self._law, "modifications": steps}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, FORMAT)
        self._build(state["law"], [KINDS[name](**terms) for name, terms in state["modifications"]])


def _modified(law: Distribution, steps: Sequence[Modification]) -> ModifiedDistribution:
    modified = object.__new__(ModifiedDistribution)
    modified._build(law, steps)
    return modified


def shown(term: Any) -> str:
    """Return a term as a ``repr`` shows it, with long arrays cut short."""
    if isinstance(term, str):
        return repr(term)
    if isinstance(term, dict):
        return "{" + ", ".join(f"{amount!r}: {shown(p)}" for amount, p in term.items()) + "}"
    with np.printoptions(threshold=6, edgeitems=2):
        return str(np.asarray(term))
