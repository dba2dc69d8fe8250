"""The methods of a modified distribution that SciPy's frozen distributions have too."""

from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, ParamSpec

import numpy as np
from scipy import stats

from gbiidist._data.checks import as_numbers
from gbiidist._data.sizes import refuse_draws
from gbiidist._numerics.elementwise import INF
from gbiidist._payments.modifications import Modification, parts_of
from gbiidist._payments.parts import Parts
from gbiidist._payments.policies import Frozen, Shape
from gbiidist._payments.probabilities import LogTails, off_zero

_Arguments = ParamSpec("_Arguments")
#: What the quantile of one random level takes at its peak.
_BYTES_A_DRAW = 140


def numeric(method: Callable[_Arguments, Any]) -> Callable[_Arguments, Any]:
    """Run a method without floating-point warnings, and return scalars for 0-d arrays."""

    @wraps(method)
    def quiet(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Any:
        with np.errstate(all="ignore"):
            result = method(*args, **kwargs)
        if isinstance(result, tuple):
            return tuple(np.asarray(each)[()] for each in result)
        return np.asarray(result)[()]

    return quiet


class Functions:
    """A frozen family after some modifications, which are applied when they are first needed."""

    _law: Frozen
    _modifications: tuple[Modification, ...]

    @cached_property
    def _parts(self) -> Parts:
        return parts_of(self._law, self._modifications)

    def _shapes(self) -> dict[str, Shape]:
        """Return the shapes of all that may differ between policies."""
        shapes = {"the law": self._law.batch_shape}
        for modification in self._modifications:
            for name, shape in modification.shapes().items():
                shapes[f"the later {name}" if name in shapes else name] = shape
        return shapes

    @property
    def batch_shape(self) -> Shape:
        """The shape of the array of policies, which is () for one law."""
        return np.broadcast_shapes(*self._shapes().values())

    @numeric
    def log_tails(self, x: Any) -> Any:
        """Return `logcdf` and `logsf` at `x`, for the price of one.

        Parameters
        ----------
        x : array_like
            Amounts.
        """
        return self._parts.log_tails(as_numbers(x, "x"))

    def logcdf(self, x: Any) -> Any:
        """Return the log of `cdf`."""
        return self.log_tails(x)[0]

    def logsf(self, x: Any) -> Any:
        """Return the log of `sf`."""
        return self.log_tails(x)[1]

    @numeric
    def cdf(self, x: Any) -> Any:
        """Return ``P(X <= x)``, which includes an atom at `x`."""
        return np.exp(self.logcdf(x))

    @numeric
    def sf(self, x: Any) -> Any:
        """Return ``P(X > x)``."""
        return np.exp(self.logsf(x))

    @numeric
    def log_probability(self, lower: Any, upper: Any) -> Any:
        """Return ``log P(lower < X <= upper)``, however thin or remote the interval is.

        Parameters
        ----------
        lower : array_like
            The start of the interval, which it leaves out.
        upper : array_like
            Its end, which it includes.
        """
        inside = self._parts.between(as_numbers(lower, "lower"), as_numbers(upper, "upper"))
        return np.minimum(inside.log_total + np.zeros(self.batch_shape), 0.0)

    @numeric
    def logpdf(self, x: Any) -> Any:
        """Return the log of `pdf`."""
        log_factor, curve = self._parts.log_factor, self._parts.curve
        log_density = log_factor + curve.log_density(as_numbers(x, "x"))
        return np.where(log_factor == -INF, -INF, log_density)

    @numeric
    def pdf(self, x: Any) -> Any:
        """Return the density of the continuous part, which integrates to 1 less the atoms."""
        return np.exp(self.logpdf(x))

    @numeric
    def logpmf(self, x: Any) -> Any:
        """Return the log of `pmf`.

        Parameters
        ----------
        x : array_like
            Amounts.
        """
        return self._parts.log_pmf(as_numbers(x, "x")) + np.zeros(self.batch_shape)

    @numeric
    def pmf(self, x: Any) -> Any:
        """Return ``P(X = x)``: 0 unless `x` is an atom, up to the rounding of its last digit.

        Parameters
        ----------
        x : array_like
            Amounts.
        """
        return np.exp(self.logpmf(x))

    @numeric
    def ppf(self, q: Any) -> Any:
        """Return the least amount at which `cdf` is at least `q`."""
        q = as_numbers(q, "q")
        return self._parts.quantile(LogTails(np.log(q), np.log1p(-q)))

    @numeric
    def isf(self, q: Any) -> Any:
        """Return the least amount at which `sf` is at most `q`."""
        q = as_numbers(q, "q")
        return self._parts.quantile(LogTails(np.log1p(-q), np.log(q)))

    def median(self) -> Any:
        """Return ``ppf(0.5)``."""
        return self.ppf(0.5)

    def interval(self, confidence: Any) -> tuple[Any, Any]:
        """Return the quantiles that leave at most half of ``1 - confidence`` on each side."""
        confidence = as_numbers(confidence, "confidence")
        if np.any((confidence < 0) | (confidence > 1)):
            raise ValueError(f"confidence must be from 0 to 1, but got {confidence}.")
        return self.ppf((1 - confidence) / 2), self.isf((1 - confidence) / 2)

    @numeric
    def support(self) -> Any:
        """Return the least and the largest possible amount."""
        return self._parts.support()

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        """Return random amounts, by default one for each policy.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result, to which the policies must broadcast.
        random_state : None, int, numpy.random.Generator or numpy.random.RandomState, optional
            The source of the variates; by default that of the frozen family.
        """
        if not self._modifications:
            return self._law.rvs(size=size, random_state=random_state)
        refuse_draws(size, _BYTES_A_DRAW)
        source = self._law.random_state if random_state is None else random_state
        levels = stats.uniform.rvs(np.zeros(self.batch_shape), size=size, random_state=source)
        return self.ppf(off_zero(levels))
