"""The methods of a law that SciPy's frozen distributions have too."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, Self

import numpy as np
from scipy import stats

from gbiidist._data.checks import as_numbers
from gbiidist._data.sizes import refuse_draws
from gbiidist._payments import landmarks
from gbiidist._payments.parts import Parts
from gbiidist._payments.policies import Shape
from gbiidist._payments.probabilities import off_zero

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


class Functions(ABC):
    """A kind of law gives the abstract members and `_source`, and has all else from its parts."""

    @property
    @abstractmethod
    def _parts(self) -> Parts:
        """The law as a weighted sum of curves and atoms."""

    @property
    @abstractmethod
    def batch_shape(self) -> Shape:
        """The shape of the array of policies, which is () for one law."""

    @abstractmethod
    def take(self, rows: Any, shape: Shape | None = None) -> Self:
        """Return the laws of some policies.

        Parameters
        ----------
        rows : int, slice or array_like
            A NumPy index into the array of policies.
        shape : tuple of int, optional
            A shape to broadcast the policies to first.
        """

    @property
    def _source(self) -> "Functions":
        """The law that this one is built from, and whose random state it shares."""
        raise NotImplementedError

    @property
    def random_state(self) -> Any:
        """The source of variates when `rvs` is given none."""
        return self._source.random_state

    @random_state.setter
    def random_state(self, seed: Any) -> None:
        self._source.random_state = seed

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
        return np.minimum(inside.log_mass + np.zeros(self.batch_shape), 0.0)

    @numeric
    def logpdf(self, x: Any) -> Any:
        """Return the log of `pdf`."""
        return self._parts.log_density(as_numbers(x, "x"))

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
        return self._parts.quantile(as_numbers(q, "q"), upper=False)

    @numeric
    def isf(self, q: Any) -> Any:
        """Return the least amount at which `sf` is at most `q`."""
        return self._parts.quantile(as_numbers(q, "q"), upper=True)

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

    @numeric
    def mode(self) -> Any:
        """Return the point of highest density. A law with atoms has none, and raises an error."""
        self._refuse_atoms("mode")
        return landmarks.mode(self._parts, self.batch_shape)

    @numeric
    def entropy(self) -> Any:
        """Return the differential entropy. A law with atoms has none, and raises an error."""
        self._refuse_atoms("entropy")
        return landmarks.entropy(self._parts, self.batch_shape)

    def _refuse_atoms(self, wanted: str) -> None:
        for atom in self._parts.atoms:
            amounts, present = np.broadcast_arrays(atom.amount, atom.log_p > -np.inf)
            if present.any():
                raise ValueError(
                    f"The {wanted} is that of a density, but this law has an atom at "
                    f"{amounts[present][0]:g}. Ask the law without its atoms or its limit."
                )

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        """Return random amounts, by default one for each policy.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result, to which the policies must broadcast.
        random_state : None, int, numpy.random.Generator or numpy.random.RandomState, optional
            The source of the variates; by default `random_state`.
        """
        refuse_draws(size, _BYTES_A_DRAW)
        source = self.random_state if random_state is None else random_state
        if isinstance(source, int | np.integer):
            source = np.random.RandomState(source)
        levels = stats.uniform.rvs(np.zeros(self.batch_shape), size=size, random_state=source)
        return self._variates(off_zero(levels), source)

    def _variates(self, levels: Any, source: Any) -> Any:
        """Return a variate for each uniform level. More can be drawn from the source."""
        return self.ppf(levels)
