"""The risk measures of a modified distribution."""

from typing import Any

import numpy as np

from gbiidist._data.checks import as_numbers
from gbiidist._numerics.elementwise import INF, NAN
from gbiidist._payments.functions import Functions, numeric
from gbiidist._payments.probabilities import weighted


class Measures(Functions):
    """The methods that SciPy's distributions lack. Their arguments are those of a `Family`."""

    def value_at_risk(self, q: Any) -> Any:
        """Return the quantile at level `q`: the same as `ppf`."""
        return self.ppf(q)

    @numeric
    def tail_value_at_risk(self, q: Any) -> Any:
        """Return the mean of the worst ``1 - q`` of outcomes, which is inf if there is no mean.

        An atom at the value at risk counts with the part of its probability that is above `q`.
        """
        q = as_numbers(q, "q")
        threshold = self.ppf(q)
        above = self._parts.between(threshold, INF).scaled(-np.log1p(-q))
        return threshold + np.where(q == 1, 0.0, above.moment(1.0, threshold))

    @numeric
    def limited_moment(self, limit: Any, order: Any = 1) -> Any:
        """Return ``E[min(X, limit)**order]``, by default the limited expected value."""
        limit, order = as_numbers(limit, "limit"), as_numbers(order, "order")
        below = self._parts.between(-INF, limit).moment(order)
        moment = below + weighted(self.logsf(limit), limit**order)
        # Rounding must not lift the mean above the limit.
        return np.where(order == 1, np.minimum(moment, limit), moment)

    @numeric
    def conditional_moment(self, order: Any, lower: Any = 0, upper: Any = np.inf) -> Any:
        """Return ``E[X**order | lower < X <= upper]``, or nan if that event is impossible."""
        inside = self._parts.between(as_numbers(lower, "lower"), as_numbers(upper, "upper"))
        return inside.normalised().moment(as_numbers(order, "order"))

    @numeric
    def mean_excess(self, deductible: Any) -> Any:
        """Return ``E[X - deductible | X > deductible]``, or nan if no amount is that large."""
        deductible = as_numbers(deductible, "deductible")
        return self._parts.between(deductible, INF).normalised().moment(1.0, deductible)

    @numeric
    def layer_mean(self, attachment: Any, width: Any) -> Any:
        """Return ``E[min(max(X - attachment, 0), width)]``, the mean cost of a layer."""
        attachment, width = as_numbers(attachment, "attachment"), as_numbers(width, "width")
        top = attachment + width
        inside = self._parts.between(attachment, top).moment(1.0, attachment)
        mean = np.minimum(inside + weighted(self.logsf(top), width), width)
        return np.where(width >= 0, mean, NAN)
