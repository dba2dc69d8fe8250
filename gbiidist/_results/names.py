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

    @cached_property
    def public(self) -> dict[str, str]:
        """The user's name for each of the estimation's."""
        shapes = {shape: shape for shape in self.model.shapes}
        if self.columns is None:
            return shapes | {INTERCEPT: "scale"}
        pairs = zip(self.engine_columns, avoiding(self.columns, shapes), strict=True)
        return shapes | dict(pairs)

    def is_positive(self, name: str) -> bool:
        """Whether the estimation's parameter of this name is a shape that must be positive."""
        signed = [side.p.shape for side in self.model.sides if side.signed]
        return name in self.model.shapes and name not in ("slope", *signed)

    def is_log_scale(self, name: str) -> bool:
        """Whether the user sees the exponential of this parameter."""
        return self.columns is None and name == INTERCEPT

    def to_engine(self, values: Mapping[str, Any], option: str) -> dict[str, float]:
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
            value = as_scalar(given, f"{option}[{public!r}]")
            if self.is_log_scale(engine[public]) or engine[public] == THRESHOLD:
                if value <= 0:
                    raise ValueError(f"{option}[{public!r}] must be positive, not {value}.")
                value = math.log(value)
            result[engine[public]] = value
        return result
