"""The moments and risk measures of a law."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gbiidist._data.checks import as_numbers
from gbiidist._numerics.elementwise import INF, NAN, Values
from gbiidist._payments import landmarks
from gbiidist._payments.functions import Functions, numeric
from gbiidist._payments.probabilities import ROUNDING, weighted

#: A mean this near an atom, in relative terms, is known no better than the atom is.
NEAR_ATOM = 1e-12


class Measures(Functions):
    """Expectations over the curves and the atoms."""

    @numeric
    def mean(self) -> Any:
        """Return the mean, which is inf if it diverges."""
        mean = self._parts.moment(1.0)
        # Only a law that ends somewhere can have so narrow a range that rounding leaves it.
        return mean if self._parts.is_endless else np.clip(mean, *self._parts.support())

    @numeric
    def moment(self, order: Any) -> Any:
        """Return ``E[X**order]`` for a whole `order` that is not negative."""
        order = as_numbers(order, "order")
        if not np.all((order >= 0) & (order % 1 == 0)):
            raise ValueError(
                f"Moment must be a non-negative integer, but got {order}. "
                "For any real order, use conditional_moment."
            )
        return self._parts.moment(order)

    def _central_moment(self, order: float) -> Values:
        mean = centre = self.mean()
        # If one atom has nearly all the mass, the mean's rounding would pass for variance.
        for amount, *_ in self._parts.atoms:
            centre = np.where(abs(mean - amount) < NEAR_ATOM * abs(amount), amount, centre)
        moment = self._parts.moment(order, np.where(mean == INF, 0.0, centre))
        return np.where(mean == INF, INF, moment)

    @numeric
    def var(self) -> Any:
        """Return the variance, which is inf if it diverges."""
        return self._central_moment(2.0)

    def std(self) -> Any:
        """Return the standard deviation."""
        return np.sqrt(self.var())

    @numeric
    def stats(self, moments: str = "mv") -> Any:
        """Return the mean (m), variance (v), skewness (s) and excess kurtosis (k) in `moments`."""
        variance = self.var() if set(moments) & set("vsk") else NAN
        statistics: dict[str, Callable[[], Values]] = {
            "m": self.mean,
            "v": lambda: variance,
            "s": lambda: self._central_moment(3.0) / variance / np.sqrt(variance),
            "k": lambda: self._central_moment(4.0) / variance / variance - 3,
        }
        found = [statistic() for letter, statistic in statistics.items() if letter in moments]
        return found[0] if len(found) == 1 else tuple(found)

    @numeric
    def expect(
        self,
        func: Callable[[Any], Any] | None = None,
        lb: Any = None,
        ub: Any = None,
        conditional: bool = False,
        **kwds: Any,
    ) -> Any:
        """Return ``E[func(X); lb <= X <= ub]``, for one policy.

        Parameters
        ----------
        func : callable, optional
            A function of one amount; by default the amount itself.
        lb, ub : float, optional
            The range, by default everything. Atoms at its ends are included.
        conditional : bool, optional
            Whether to divide by the probability of the range.
        **kwds
            Passed to ``scipy.integrate.quad``.
        """
        if self.batch_shape:
            raise ValueError("expect takes one policy; loop over them with take, or use moment.")
        lower, upper = -INF if lb is None else float(lb), INF if ub is None else float(ub)
        if upper < lower:
            flipped = self.expect(func, upper, lower, conditional, **kwds)
            return flipped if conditional else -flipped
        parts = self._parts.between(lower, upper, closed=True)
        parts = parts.normalised() if conditional else parts
        return parts.moment(1.0) if func is None else parts.expect(func, **kwds)

    def value_at_risk(self, q: Any) -> Any:
        """Return the quantile at level `q`: the same as `ppf`.

        Parameters
        ----------
        q : array_like
            The level, from 0 to 1.
        """
        return self.ppf(q)

    @numeric
    def tail_value_at_risk(self, q: Any) -> Any:
        """Return the mean of the worst ``1 - q`` of outcomes, which is inf if there is no mean.

        An atom at the value at risk counts with the part of its probability that is above `q`.

        Parameters
        ----------
        q : array_like
            The level, from 0 to 1.
        """
        q = as_numbers(q, "q")
        threshold = self.ppf(q)
        above = self._parts.between(threshold, INF).scaled(-np.log1p(-q))
        return threshold + np.where(q == 1, 0.0, above.moment(1.0, threshold))

    @numeric
    def limited_moment(self, limit: Any, order: Any = 1) -> Any:
        """Return ``E[min(X, limit)**order]``, by default the limited expected value.

        Parameters
        ----------
        limit : array_like
            The policy limit.
        order : array_like
            The power.
        """
        limit, order = as_numbers(limit, "limit"), as_numbers(order, "order")
        if np.all(order == 1):
            moment = self._parts.limited_mean(limit)
        else:
            below = self._parts.between(-INF, limit).moment(order)
            moment = below + weighted(self.logsf(limit), limit**order)
        # Rounding must not lift the mean above the limit.
        return np.where(order == 1, np.minimum(moment, limit), moment)

    @numeric
    def conditional_moment(self, order: Any, lower: Any = 0, upper: Any = np.inf) -> Any:
        """Return ``E[X**order | lower < X <= upper]``, or nan if that event is impossible.

        Parameters
        ----------
        order : array_like
            The power.
        lower : array_like
            The start of the interval, which it leaves out.
        upper : array_like
            Its end, which it includes.
        """
        inside = self._parts.between(as_numbers(lower, "lower"), as_numbers(upper, "upper"))
        return inside.conditional_moment(as_numbers(order, "order"))

    @numeric
    def mean_excess(self, deductible: Any) -> Any:
        """Return ``E[X - deductible | X > deductible]``, or nan if no amount is that large.

        Parameters
        ----------
        deductible : array_like
            A finite amount.
        """
        deductible = as_numbers(deductible, "deductible")
        return self._parts.between(deductible, INF).conditional_moment(1.0, deductible)

    @numeric
    def layer_mean(self, attachment: Any, width: Any) -> Any:
        """Return ``E[min(max(X - attachment, 0), width)]``, the mean cost of a layer.

        Parameters
        ----------
        attachment : array_like
            Where the layer starts.
        width : array_like
            The most that it pays; inf for an unlimited layer.
        """
        attachment, width = as_numbers(attachment, "attachment"), as_numbers(width, "width")
        mean = np.minimum(self._parts.layer_mean(attachment, width), width)
        return np.where(width >= 0, mean, NAN)

    @numeric
    def lorenz(self, q: Any) -> Any:
        """Return the share of the mean that the smallest amounts make; nan if there is no mean.

        Parameters
        ----------
        q : array_like
            The share of amounts, from 0 to 1.
        """
        q = as_numbers(q, "q")
        threshold = self.ppf(q)
        # Where the density jumps, a quantile that is rounded up can pass a small level many times.
        margin = np.where(q < 0.5, ROUNDING * abs(threshold), 0.0)
        below = self._parts.short_of(threshold - margin)
        # What is missing of the level is at the quantile: part of an atom, or its own rounding.
        missing = (q < 0.5) | (self.logpmf(threshold) > -INF)
        rest = np.where(missing, threshold * (q - np.exp(below.log_mass)), 0.0)
        return self._over_mean(np.where(np.isnan(threshold), NAN, below.moment(1.0) + rest))

    @numeric
    def gini(self) -> Any:
        """Return the Gini coefficient ``E|X - X'| / (2 E[X])``; nan if there is no mean."""
        return self._over_mean(landmarks.half_mean_difference(self._parts, self.batch_shape))

    def _over_mean(self, amount: Values) -> Values:
        mean = self.mean()
        return np.where((mean > 0) & (mean < INF), amount / mean, NAN)
