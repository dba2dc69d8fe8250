"""Everything that depends on the private side of scipy.stats.

SciPy's public methods wrap private hooks in masks and copies that cost more than our formulas. So
here it is the other way round: the public methods do the work, and the hooks, which ``stats.fit``,
``make_distribution`` and others call directly and by keyword, lead back to them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats._distn_infrastructure import check_random_state, rv_continuous_frozen

from gbiidist._families.evaluation import Evaluator
from gbiidist._laws.build import signed_shapes
from gbiidist._laws.forms import Model

Frozen = rv_continuous_frozen


@dataclass(frozen=True)
class ShapeInfo:
    """The range of a shape, with the fields that SciPy reads."""

    name: str
    endpoints: tuple[float, float]
    inclusive: tuple[bool, bool] = (False, False)
    integrality: bool = False

    @property
    def domain(self) -> list[float]:
        lower, upper = self.endpoints
        return [np.nextafter(0.0, 1.0) if lower == 0 and not self.inclusive[0] else lower, upper]


class Hooks(stats.rv_continuous):
    """The private interface of ``rv_continuous``, in terms of the public one."""

    def __init__(self, model: Model, name: str, seed: Any) -> None:
        self._model = model
        self._evaluate = Evaluator(model)
        start = 1.0 if model.sides[0].bounded and not model.mixed else 0.0
        # Given no shapes, SciPy would look for them in the signatures of the hooks.
        super().__init__(a=start, name=name, shapes=", ".join(model.shapes) or " ", seed=seed)

    def _construct_doc(self, *args: Any) -> None:
        """Leave the docstring alone: each family writes its own."""

    def _construct_default_doc(self, *args: Any, **kwds: Any) -> None:
        """Leave the docstring alone: each family writes its own."""

    def _parameters(self, args: Any, kwds: Any) -> Any:
        """Return (shapes, loc, scale)."""
        return self._parse_args(*args, **kwds)

    def _sample_shape(self, parameters: Any, size: Any) -> tuple[int, ...]:
        shapes, loc, scale = parameters
        return tuple(map(int, self._parse_args_rvs(*shapes, loc, scale, size=size)[-1]))

    @staticmethod
    def _generator(seed: Any) -> Any:
        return check_random_state(seed)

    def _shape_info(self) -> list[ShapeInfo]:
        signed = signed_shapes(self._model)
        return [
            ShapeInfo(name, (0.0, 1.0), (True, True))
            if name in self._model.weights
            else ShapeInfo(name, (-np.inf if name in signed else 0.0, np.inf))
            for name in self._model.shapes
        ]

    def _argcheck(self, *args: Any, **kwds: Any) -> Any:
        return self._evaluate.is_valid(self._parameters(args, kwds)[0])

    def _pdf(self, x: Any, *args: Any, **kwds: Any) -> Any:
        return self.pdf(x, *args, **kwds)

    def _logpdf(self, x: Any, *args: Any, **kwds: Any) -> Any:
        return self.logpdf(x, *args, **kwds)

    def _cdf(self, x: Any, *args: Any, **kwds: Any) -> Any:
        return self.cdf(x, *args, **kwds)

    def _logcdf(self, x: Any, *args: Any, **kwds: Any) -> Any:
        return self.logcdf(x, *args, **kwds)

    def _sf(self, x: Any, *args: Any, **kwds: Any) -> Any:
        return self.sf(x, *args, **kwds)

    def _logsf(self, x: Any, *args: Any, **kwds: Any) -> Any:
        return self.logsf(x, *args, **kwds)

    def _ppf(self, q: Any, *args: Any, **kwds: Any) -> Any:
        return self.ppf(q, *args, **kwds)

    def _isf(self, q: Any, *args: Any, **kwds: Any) -> Any:
        return self.isf(q, *args, **kwds)

    def _rvs(self, *args: Any, size: Any = None, random_state: Any = None, **kwds: Any) -> Any:
        shapes, _, _ = parameters = self._parameters(args, kwds)
        valid = self._evaluate.is_valid(shapes)
        if np.all(valid):
            return self.rvs(*shapes, size=size, random_state=random_state)
        # SciPy's new classes pass invalid shapes on, and expect nan for their variates.
        variates = np.full(self._sample_shape(parameters, size), np.nan)
        valid, *shapes = (np.broadcast_to(x, variates.shape) for x in (valid, *shapes))
        variates[valid] = self.rvs(*(x[valid] for x in shapes), random_state=random_state)
        return variates[()]

    def _munp(self, n: Any, *args: Any, **kwds: Any) -> Any:
        return self.moment(n, *args, **kwds)

    def _entropy(self, *args: Any, **kwds: Any) -> Any:
        return self.entropy(*args, **kwds)

    def _stats(self, *args: Any, moments: str = "mvsk", **kwds: Any) -> tuple[Any, ...]:
        return tuple(
            self.stats(*args, moments=letter, **kwds) if letter in moments else None
            for letter in "mvsk"
        )


def model_of(family: Hooks) -> Model:
    """Return the declaration of a family, for the package's own use."""
    return family._model


def parameters_of(frozen: Any) -> Any:
    """Return (shapes, loc, scale), however they were given."""
    return frozen.dist._parameters(frozen.args, frozen.kwds)


def copy_to_freeze(family: Hooks, args: Any, kwds: Any) -> Any:
    """Return a copy with a random state of its own, for far less than a construction costs."""
    # SciPy's parser raises the TypeError for missing or unknown parameters.
    family._parameters(args, kwds)
    twin = object.__new__(type(family))
    twin.__dict__.update(family.__dict__)
    twin.random_state = None
    return twin
