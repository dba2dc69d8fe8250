"""Families with their parameters fixed."""

from typing import Any, Self

import numpy as np

from gbiidist._families.hooks import Frozen, copy_to_freeze
from gbiidist._payments.curves.curve import Curve
from gbiidist._payments.distribution import Distribution
from gbiidist._payments.parts import Parts
from gbiidist._payments.policies import Shape, pick


class FrozenFamily(Frozen, Distribution):
    """A family with its shapes, `loc` and `scale` fixed; call a family to get one.

    It is one of SciPy's frozen distributions, and has the methods of every law, which are listed
    under `ModifiedDistribution`. Parameters may be arrays, such as one scale for each policy.

    Examples
    --------
    >>> from gbiidist import lomax
    >>> policies = lomax(2, scale=[1000, 2000])
    >>> print(policies.tail_value_at_risk(0.99).round())
    [19000. 38000.]
    """

    __module__ = "gbiidist"

    def __init__(self, dist: Any, *args: Any, **kwds: Any) -> None:
        self.dist, self.args, self.kwds = copy_to_freeze(dist, args, kwds), args, kwds
        self.a, self.b = dist.a, dist.b

    def __repr__(self) -> str:
        with np.printoptions(threshold=6, edgeitems=2):
            shown = [str(np.asarray(value)) for value in self.args]
            shown += [f"{name}={np.asarray(value)}" for name, value in self.kwds.items()]
        return f"{self.dist!r}({', '.join(shown)})"

    def __getstate__(self) -> dict[str, Any]:
        # As in SciPy, a copy goes on from the current random state, even the global one.
        return {**self.__dict__, "random_state": self.random_state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.dist = copy_to_freeze(self.dist, self.args, self.kwds)
        self.random_state = self.__dict__.pop("random_state")

    @property
    def _parts(self) -> Parts:
        return Parts.of(Curve(self))

    @property
    def batch_shape(self) -> Shape:
        """The shape of the array of policies, which is () for scalar parameters."""
        return np.broadcast_shapes(*map(np.shape, (*self.args, *self.kwds.values())))

    def take(self, rows: Any, shape: Shape | None = None) -> Self:
        """Return the laws of some policies. A parameter that all share stays a scalar.

        Parameters
        ----------
        rows : int, slice or array_like
            A NumPy index into the array of policies.
        shape : tuple of int, optional
            A shape to broadcast the policies to first.

        Examples
        --------
        >>> from gbiidist import lomax
        >>> lomax(2, scale=[1000, 2000, 3000]).take([0, 2])
        gbiidist.lomax(2, scale=[1000 3000])
        """
        shape = self.batch_shape if shape is None else shape
        args = (pick(value, rows, shape) for value in self.args)
        kwds = {name: pick(value, rows, shape) for name, value in self.kwds.items()}
        return type(self)(self.dist, *args, **kwds)

    # Like SciPy's methods, these are the family's closed forms.

    def mode(self) -> Any:
        return self.dist.mode(*self.args, **self.kwds)

    def tail_value_at_risk(self, q: Any) -> Any:
        return self.dist.tail_value_at_risk(q, *self.args, **self.kwds)

    def limited_moment(self, limit: Any, order: Any = 1) -> Any:
        return self.dist.limited_moment(limit, *self.args, order=order, **self.kwds)

    def conditional_moment(self, order: Any, lower: Any = 0, upper: Any = np.inf) -> Any:
        interval = {"lower": lower, "upper": upper}
        return self.dist.conditional_moment(order, *self.args, **interval, **self.kwds)

    def mean_excess(self, deductible: Any) -> Any:
        return self.dist.mean_excess(deductible, *self.args, **self.kwds)

    def layer_mean(self, attachment: Any, width: Any) -> Any:
        return self.dist.layer_mean(attachment, width, *self.args, **self.kwds)

    def lorenz(self, q: Any) -> Any:
        return self.dist.lorenz(q, *self.args, **self.kwds)

    def gini(self) -> Any:
        return self.dist.gini(*self.args, **self.kwds)


class FrozenComposite(FrozenFamily):
    """A composite with its parameters fixed: a `FrozenFamily` that has a threshold.

    Examples
    --------
    >>> from gbiidist import comgbii
    >>> print(f"{comgbii(1.5, 1.5, 2.5, 2, 2, 1.5, scale=2).threshold():.4f}")
    1.7321
    """

    __module__ = "gbiidist"

    def threshold(self) -> Any:
        """Return the loss at which the tail takes over; see `Composite.threshold`."""
        return self.dist.threshold(*self.args, **self.kwds)

    def head_weight(self) -> Any:
        """Return the probability below the threshold; see `Composite.head_weight`."""
        return self.dist.head_weight(*self.args, **self.kwds)
