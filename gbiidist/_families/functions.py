"""SciPy's methods of a distribution. They keep the docstrings of ``rv_continuous``."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gbiidist._data.sizes import refuse_draws
from gbiidist._families.evaluation import as_float
from gbiidist._families.hooks import Hooks
from gbiidist._losses import risk
from gbiidist._losses.expectation import expectation
from gbiidist._losses.loss import Loss
from gbiidist._numerics.elementwise import NAN, everywhere, length

_STATISTICS = {"m": risk.mean, "v": risk.variance, "s": risk.skewness, "k": risk.kurtosis}


class Functions(Hooks):
    """The methods that every ``rv_continuous`` has."""

    def _run(self, formula: Callable[..., Any], args: Any, kwds: Any, *values: Any) -> Any:
        return self._evaluate(formula, values, self._parameters(args, kwds))

    def pdf(self, x: Any, *args: Any, **kwds: Any) -> Any:
        return self._run(Loss.pdf, args, kwds, x)

    def logpdf(self, x: Any, *args: Any, **kwds: Any) -> Any:
        return self._run(Loss.logpdf, args, kwds, x)

    def cdf(self, x: Any, *args: Any, **kwds: Any) -> Any:
        return self._run(Loss.cdf, args, kwds, x)

    def logcdf(self, x: Any, *args: Any, **kwds: Any) -> Any:
        return self._run(Loss.logcdf, args, kwds, x)

    def sf(self, x: Any, *args: Any, **kwds: Any) -> Any:
        return self._run(Loss.sf, args, kwds, x)

    def logsf(self, x: Any, *args: Any, **kwds: Any) -> Any:
        return self._run(Loss.logsf, args, kwds, x)

    def ppf(self, q: Any, *args: Any, **kwds: Any) -> Any:
        return self._run(Loss.ppf, args, kwds, q)

    def isf(self, q: Any, *args: Any, **kwds: Any) -> Any:
        return self._run(Loss.isf, args, kwds, q)

    def entropy(self, *args: Any, **kwds: Any) -> Any:
        return self._run(Loss.entropy, args, kwds)

    def std(self, *args: Any, **kwds: Any) -> Any:
        return self._run(risk.standard_deviation, args, kwds)

    def moment(self, order: Any, *args: Any, **kwds: Any) -> Any:
        order = as_float(order)
        if not everywhere((order >= 0) & (np.floor(order) == order)):
            raise ValueError(
                f"Moment must be a non-negative integer, but got {order}. "
                "For any real order, use conditional_moment."
            )
        return self._run(risk.moment, args, kwds, order)

    def stats(self, *args: Any, **kwds: Any) -> Any:
        if len(args) == self.numargs + 3:
            args, moments = args[:-1], args[-1]
        else:
            moments = kwds.pop("moments", "mv")
        found = [self._run(f, args, kwds) for letter, f in _STATISTICS.items() if letter in moments]
        return found[0] if len(found) == 1 else tuple(found)

    def rvs(self, *args: Any, **kwds: Any) -> Any:
        seed = kwds.pop("random_state", None)
        if len(args) == self.numargs + 3:
            args, size = args[:-1], args[-1]
        else:
            size = kwds.pop("size", None)
        shapes, loc, scale = parameters = self._parameters(args, kwds)
        inputs = [as_float(value) for value in (loc, scale, *shapes)]
        rng = self.random_state if seed is None else self._generator(seed)
        if size is None and length(*inputs) is None:
            variate = self._variate(parameters, rng)
            if variate == variate:
                return variate
        self._check_parameters(shapes, inputs[1])
        shape = self._sample_shape(parameters, size)
        refuse_draws(shape, bytes_each=8)
        # SciPy ignores leading axes of length one.
        inputs = [x.reshape(x.shape[x.ndim - min(x.ndim, len(shape)) :])[()] for x in inputs]
        if not everywhere(inputs[1] > 0):
            # SciPy allows a scale of zero, which puts the variate at loc.
            standard = self.rvs(*shapes, size=shape, random_state=rng)
            return inputs[0] + inputs[1] * np.minimum(standard, 1e308)
        with np.errstate(all="ignore"):
            return self._variates(inputs, shape, rng)[()]

    def _variate(self, parameters: Any, rng: Any) -> Any:
        """Return one variate at scalar parameters, or nan to have it drawn as an array is."""
        return self._evaluate(partial(Loss.rvs, rng=rng, size=None), (), parameters)

    def _variates(self, inputs: list[Any], shape: tuple[int, ...], rng: Any) -> Any:
        return self._evaluate.fill(lambda n: partial(Loss.rvs, rng=rng, size=n), shape, inputs)

    def _check_parameters(self, shapes: Any, scale: Any) -> None:
        valid = self._evaluate.is_valid(shapes)
        if everywhere(valid) and everywhere(scale >= 0):
            return
        valid = valid & (scale >= 0)
        first = np.unravel_index(np.argmin(valid), valid.shape)
        given = ", ".join(
            f"{name}={np.broadcast_to(value, valid.shape)[first]}"
            for name, value in zip((*self._model.shapes, "scale"), (*shapes, scale), strict=True)
        )
        position = f" at position {', '.join(map(str, first))}" if first else ""
        raise ValueError(
            f"Domain error in arguments{position}: {given}. The scale must be positive; "
            f"help({self!r}) gives the range of the shapes."
        )

    def expect(
        self,
        func: Callable[[Any], Any] | None = None,
        args: Any = (),
        loc: Any = 0,
        scale: Any = 1,
        lb: Any = None,
        ub: Any = None,
        conditional: bool = False,
        **kwds: Any,
    ) -> Any:
        if "weight" in kwds:
            return super().expect(func, args, loc, scale, lb, ub, conditional, **kwds)
        lower, upper = (
            np.float64(-np.inf if lb is None else lb),
            np.float64(np.inf if ub is None else ub),
        )
        if upper < lower:
            flipped = self.expect(func, args, loc, scale, ub, lb, conditional, **kwds)
            return flipped if conditional else -flipped
        shapes, loc, scale = self._parameters(args, {"loc": loc, "scale": scale})
        inputs = [as_float(value) for value in (loc, scale, *shapes)]
        if any(value.size != 1 for value in inputs):
            raise ValueError("expect takes scalar parameters; loop over them, or use moment.")
        inputs = [np.float64(value.item()) for value in inputs]
        with np.errstate(all="ignore"):
            return self._expect(func, inputs, lower, upper, conditional=conditional, **kwds)

    def _expect(self, func: Any, inputs: list[Any], lower: Any, upper: Any, **kwds: Any) -> Any:
        if (loss := self._evaluate.loss(*inputs)) is None:
            return NAN
        if func is None:
            return risk.mean_between(loss, lower, upper, conditional=kwds["conditional"])
        return expectation(loss, func, lower, upper, **kwds)
