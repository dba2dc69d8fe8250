"""What the parameters of a fit are called, for its user and inside the estimation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from gbiidist._data.checks import as_scalar
from gbiidist._data.coding.labels import avoiding
from gbiidist._data.design import INTERCEPT, THRESHOLD
from gbiidist._data.table import few
from gbiidist._laws.forms import Model
from gbiidist._likelihood.atoms.odds import log_probabilities
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.structured import AnyMatrix, beside, dense


class ByName(dict[str, Any]):
    """A read-only dictionary that prints as a table."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("The values of a fit are read-only. dict(...) makes a copy to change.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        return "\n".join(
            f"{name:{width}}" + "".join(f"  {number:12.6g}" for number in np.ravel(value))
            for name, value in self.items()
        )


@dataclass(frozen=True)
class Names:
    """The parameters of one family with one design, or with none: `scale` for the intercept."""

    model: Model
    columns: Sequence[str] | None
    #: The same columns as the observations name them.
    engine_columns: Sequence[str] = ()
    #: The parameters of the atoms, which have one name in both places.
    odds: Sequence[str] = ()
    #: Whether the user sees those as probabilities, where the estimation has log odds.
    has_probabilities: bool = False

    @cached_property
    def public(self) -> dict[str, str]:
        """The user's name for each of the estimation's."""
        shapes = {shape: shape for shape in self.model.shapes}
        columns = {INTERCEPT: "scale"}
        if self.columns is not None:
            columns = dict(zip(self.engine_columns, avoiding(self.columns, shapes), strict=True))
        return shapes | columns | {name: name for name in self.odds}

    @property
    def probabilities(self) -> slice:
        """The places of the parameters that the user sees as probabilities."""
        count = len(self.public)
        return slice(count - len(self.odds) * self.has_probabilities, count)

    def is_probability(self, name: str) -> bool:
        return self.has_probabilities and name in self.odds

    def values(self, vector: Array) -> Array:
        """Return the estimation's parameters as the user sees them."""
        values, place = vector.copy(), self.probabilities
        if self.columns is None:
            values[len(self.model.shapes)] = math.exp(vector[len(self.model.shapes)])
        if self.has_probabilities:
            values[place] = np.exp(log_probabilities(vector[place]))[:-1]
        return values

    def with_probabilities(self, vector: Array, root: AnyMatrix) -> AnyMatrix:
        """Return the root of a covariance, with the probabilities in place of their log odds."""
        if not self.has_probabilities:
            return root
        place = self.probabilities
        p = self.values(vector)[place]
        own = (np.diag(p) - np.outer(p, p)) @ dense(root[place])
        return beside([root[: place.start].T, own.T]).T

    def is_positive(self, name: str) -> bool:
        """Whether the estimation's parameter of this name is a shape that must be positive."""
        signed = [side.p.shape for side in self.model.sides if side.signed]
        return name in self.model.shapes and name not in ("slope", *signed)

    def is_log_scale(self, name: str) -> bool:
        """Whether the user sees the exponential of this parameter."""
        return self.columns is None and name == INTERCEPT

    def to_engine(self, values: Mapping[str, Any], option: str) -> dict[str, float]:
        if not values:
            return {}
        engine = {public: name for name, public in self.public.items()}
        if option == "fixed" and "threshold" in values:
            engine.setdefault("threshold", THRESHOLD)
        result = {}
        for public, given in values.items():
            if public not in engine:
                raise ValueError(
                    f"{option} names {public!r}, which is no parameter of this model. "
                    f"The parameters are {few(engine, 30)}."
                )
            if public in self.odds:
                raise ValueError(f"{option} is for the family's parameters, not {public!r}.")
            value = as_scalar(given, f"{option}[{public!r}]")
            if self.is_log_scale(engine[public]) or engine[public] == THRESHOLD:
                if value <= 0:
                    raise ValueError(f"{option}[{public!r}] must be positive, not {value}.")
                value = math.log(value)
            result[engine[public]] = value
        return result
