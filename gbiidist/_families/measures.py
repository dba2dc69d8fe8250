"""The risk measures of a family."""

from typing import Any

import numpy as np

from gbiidist._families.functions import Functions
from gbiidist._losses import risk
from gbiidist._losses.loss import Loss


class Measures(Functions):
    """The methods that SciPy's distributions lack."""

    def mode(self, *args: Any, **kwds: Any) -> Any:
        """Return the point of highest density, which is `loc` if the density only falls.

        Parameters
        ----------
        *args, **kwds : array_like
            The shapes, `loc` and `scale`, as for `pdf`.

        Examples
        --------
        >>> from gbiidist import gamma
        >>> print(f"{gamma.mode(3, scale=100):.1f}")
        200.0
        """
        return self._run(Loss.mode, args, kwds)

    def value_at_risk(self, q: Any, *args: Any, **kwds: Any) -> Any:
        """Return the loss that is exceeded with probability ``1 - q``: the same as `ppf`.

        Parameters
        ----------
        q : array_like
            The level, from 0 to 1.
        *args, **kwds : array_like
            The shapes, `loc` and `scale`, as for `pdf`.

        Examples
        --------
        >>> from gbiidist import lomax
        >>> print(f"{lomax.value_at_risk(0.99, 2, scale=1000):.1f}")
        9000.0
        """
        return self.ppf(q, *args, **kwds)

    def tail_value_at_risk(self, q: Any, *args: Any, **kwds: Any) -> Any:
        """Return ``E[X | X > value_at_risk(q)]``, which is inf if there is no mean.

        Parameters
        ----------
        q : array_like
            The level, from 0 to 1.
        *args, **kwds : array_like
            The shapes, `loc` and `scale`, as for `pdf`.

        Examples
        --------
        >>> from gbiidist import lomax
        >>> print(f"{lomax.tail_value_at_risk(0.99, 2, scale=1000):.1f}")
        19000.0
        """
        return self._run(risk.tail_value_at_risk, args, kwds, q)

    def limited_moment(self, limit: Any, *args: Any, order: Any = 1, **kwds: Any) -> Any:
        """Return ``E[min(X, limit)**order]``, by default the limited expected value.

        Parameters
        ----------
        limit : array_like
            The policy limit.
        *args, **kwds : array_like
            The shapes, `loc` and `scale`, as for `pdf`.
        order : array_like, optional
            Any real number.

        Examples
        --------
        >>> from gbiidist import lomax
        >>> print(f"{lomax.limited_moment(3000, 2, scale=1000):.1f}")
        750.0
        """
        return self._run(risk.limited_moment, args, kwds, limit, order)

    def conditional_moment(
        self, order: Any, *args: Any, lower: Any = 0, upper: Any = np.inf, **kwds: Any
    ) -> Any:
        """Return ``E[X**order | lower < X <= upper]``, or nan if that event is impossible.

        Parameters
        ----------
        order : array_like
            Any real number. A divergent moment is inf.
        *args, **kwds : array_like
            The shapes, `loc` and `scale`, as for `pdf`.
        lower, upper : array_like, optional
            The interval, by default all positive losses.

        Examples
        --------
        >>> from gbiidist import lomax
        >>> print(f"{lomax.conditional_moment(1, 2, lower=500, scale=1000):.1f}")
        2000.0
        """
        return self._run(risk.conditional_moment, args, kwds, order, lower, upper)

    def mean_excess(self, deductible: Any, *args: Any, **kwds: Any) -> Any:
        """Return ``E[X - deductible | X > deductible]``, the mean payment per payment.

        Parameters
        ----------
        deductible : array_like
            A finite amount.
        *args, **kwds : array_like
            The shapes, `loc` and `scale`, as for `pdf`.

        Examples
        --------
        >>> from gbiidist import lomax
        >>> print(f"{lomax.mean_excess(500, 2, scale=1000):.1f}")
        1500.0
        """
        return self._run(risk.mean_excess, args, kwds, deductible)

    def layer_mean(self, attachment: Any, width: Any, *args: Any, **kwds: Any) -> Any:
        """Return ``E[min(max(X - attachment, 0), width)]``, the mean cost of a layer per loss.

        Parameters
        ----------
        attachment : array_like
            Where the layer starts.
        width : array_like
            The most that it pays; inf for an unlimited layer.
        *args, **kwds : array_like
            The shapes, `loc` and `scale`, as for `pdf`.

        Examples
        --------
        >>> from gbiidist import lomax
        >>> print(f"{lomax.layer_mean(1000, 2000, 2, scale=1000):.1f}")
        250.0
        """
        return self._run(risk.layer_mean, args, kwds, attachment, width)

    def lorenz(self, q: Any, *args: Any, **kwds: Any) -> Any:
        """Return the share of the mean that the smallest losses make; nan if there is no mean.

        Parameters
        ----------
        q : array_like
            The share of losses, from 0 to 1.
        *args, **kwds : array_like
            The shapes, `loc` and `scale`, as for `pdf`.

        Examples
        --------
        >>> from gbiidist import lomax
        >>> print(f"{lomax.lorenz(0.75, 2):.2f}")
        0.25
        """
        return self._run(risk.lorenz, args, kwds, q)

    def gini(self, *args: Any, **kwds: Any) -> Any:
        """Return the Gini coefficient ``E|X - X'| / (2 E[X])``; nan if there is no mean.

        Parameters
        ----------
        *args, **kwds : array_like
            The shapes, `loc` and `scale`, as for `pdf`.

        Examples
        --------
        >>> from gbiidist import fisk
        >>> print(f"{fisk.gini(4):.2f}")
        0.25
        """
        return self._run(risk.gini, args, kwds)
