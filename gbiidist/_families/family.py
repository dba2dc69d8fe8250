"""The public classes of plain and composite families, and the one instance of each."""

from copy import deepcopy
from typing import Any, Self

from gbiidist._families import descriptions
from gbiidist._families.frozen import FrozenComposite, FrozenFamily
from gbiidist._families.measures import Measures
from gbiidist._families.names import PAPER, composite_name, form_of, splice_model
from gbiidist._laws.forms import FORMS, Join, Model
from gbiidist._losses.loss import Loss


class Family(Measures):
    """A distribution of losses: a ``scipy.stats.rv_continuous`` with risk measures.

    Use the instances, such as `gbii`, `lomax` and `comgbii`, as you would SciPy's. Every method
    takes its own arguments first and then the shapes, `loc` and `scale`, and all of them broadcast.
    Invalid parameters give nan, and a divergent moment is inf.

    Parameters
    ----------
    name : str
        The name of a plain family.
    seed : None, int, numpy.random.Generator or numpy.random.RandomState, optional
        The source of variates when `rvs` is given none.

    Examples
    --------
    >>> import gbiidist as gb
    >>> isinstance(gb.comgbii, gb.Family)
    True
    >>> print(f"{gb.gbii.sf(1e6, 3, 1, 1):.3g}")
    1e-18
    """

    __module__ = "gbiidist"

    def __init__(self, name: str, seed: Any = None) -> None:
        form = form_of(name)
        super().__init__(Model((form,)), form.name, seed)
        self.__doc__ = descriptions.of_plain(form)

    def __repr__(self) -> str:
        return f"gbiidist.{self.name}"

    def _identity(self) -> dict[str, Any]:
        """Return the constructor's arguments."""
        return {"name": self.name}

    def _updated_ctor_param(self) -> dict[str, Any]:
        return self._identity()

    def __reduce__(self) -> Any:
        arguments = tuple(self._identity().values())
        if self.random_state is not self._generator(None):
            return type(self), (*arguments, self.random_state)
        if isinstance(self, Composite):
            return composite, arguments
        return self.name if self is PLAIN[self.name] else (type(self), arguments)

    def __copy__(self) -> Self:
        # Through __reduce__ a copy would be this very object, and seeding it would seed everyone.
        return type(self)(**self._identity(), seed=self.random_state)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return type(self)(**self._identity(), seed=deepcopy(self.random_state, memo))

    def freeze(self, *args: Any, **kwds: Any) -> FrozenFamily:
        """Return the distribution at these shapes, `loc` and `scale`; a call does the same.

        Parameters
        ----------
        *args, **kwds : array_like
            The shapes, `loc` and `scale`, as for `pdf`.
        """
        return FrozenFamily(self, *args, **kwds)

    def __call__(self, *args: Any, **kwds: Any) -> FrozenFamily:
        return self.freeze(*args, **kwds)

    def fit(self, data: Any, *args: Any, **kwds: Any) -> tuple[float, ...]:
        """Return estimates of the shapes, `loc` and `scale`, by default by maximum likelihood.

        Families that SciPy lacks hold `loc` at 0 unless `floc` or a guess for `loc` is given.
        For standard errors, weights and truncation, use `gbiidist.mle`.

        Parameters
        ----------
        data : array_like or scipy.stats.CensoredData
            The losses.
        *args : float, optional
            Guesses for the shapes.
        **kwds
            As in ``scipy.stats.rv_continuous.fit``: guesses `loc` and `scale`; values to hold,
            such as `f0`, `fp1`, `fix_p1`, `floc` and `fscale`; `method`; `optimizer`.

        Warns
        -----
        RuntimeWarning
            If the likelihood has no regular maximum in `loc`, or the fit has not converged.
        """
        # The estimation engine would double the time that importing the package takes.
        from gbiidist._families import fitting

        return fitting.fit(self, data, *args, **kwds)


class Composite(Family):
    """A head and a tail joined at a threshold; get one from `composite`.

    Parameters
    ----------
    head, tail : Family or str
        Plain families, or their names.
    join : {"mode", "smooth"}, optional
        How they meet.
    seed : None, int, numpy.random.Generator or numpy.random.RandomState, optional
        The source of variates when `rvs` is given none.

    Attributes
    ----------
    head, tail : Family
        The plain families on the two sides.
    join : str
        How they meet.
    """

    __module__ = "gbiidist"

    def __init__(
        self, head: Family | str, tail: Family | str, join: Join = "mode", seed: Any = None
    ) -> None:
        self.head, self.tail, self.join = _plain(head), _plain(tail), join
        names = self.head.name, self.tail.name, join
        Measures.__init__(self, splice_model(*names), composite_name(*names), seed)
        self.__doc__ = descriptions.of_composite(self._model, repr(self))

    def __repr__(self) -> str:
        if self.name in PAPER:
            return super().__repr__()
        if self.join == "mode":
            return f"gbiidist.composites.{self.name}"
        return f"gbiidist.composite({self.head.name!r}, {self.tail.name!r}, join='smooth')"

    def _identity(self) -> dict[str, Any]:
        return {"head": self.head.name, "tail": self.tail.name, "join": self.join}

    def freeze(self, *args: Any, **kwds: Any) -> FrozenComposite:
        return FrozenComposite(self, *args, **kwds)

    def __call__(self, *args: Any, **kwds: Any) -> FrozenComposite:
        return self.freeze(*args, **kwds)

    def threshold(self, *args: Any, **kwds: Any) -> Any:
        """Return the loss at which the tail takes over from the head.

        Parameters
        ----------
        *args, **kwds : array_like
            The shapes, `loc` and `scale`, as for `pdf`.

        Examples
        --------
        >>> from gbiidist import comgbii
        >>> print(f"{comgbii.threshold(1.5, 1.5, 2.5, 2, 2, 1.5, scale=2):.4f}")
        1.7321
        """
        return self._run(Loss.threshold, args, kwds)

    def head_weight(self, *args: Any, **kwds: Any) -> Any:
        """Return the probability of a loss below the threshold.

        Parameters
        ----------
        *args, **kwds : array_like
            The shapes, `loc` and `scale`, as for `pdf`.

        Examples
        --------
        >>> from gbiidist import comgbii
        >>> print(f"{comgbii.head_weight(1.5, 1.5, 2.5, 2, 2, 1.5):.4f}")
        0.3539
        """
        return self._run(Loss.head_weight, args, kwds)


PLAIN = {name: Family(name) for name in FORMS}
_COMPOSITES: dict[tuple[str, str, str], Composite] = {}


def _plain(side: Family | str) -> Family:
    if isinstance(side, str):
        return PLAIN[form_of(side).name]
    if isinstance(side, Family) and not isinstance(side, Composite):
        return PLAIN[side.name]
    raise TypeError(
        "A side of a composite must be a plain gbiidist family, such as gbiidist.burr12, or its "
        f"name, but got {side!r}."
    )


def composite(head: Family | str, tail: Family | str, join: Join = "mode") -> Composite:
    """Return the family that follows `head` up to a threshold and `tail` above it.

    The density and its slope are continuous. The shapes are the head's with suffix 1 and then the
    tail's with suffix 2, under their GBII names p, nu and tau; a limit family keeps its own names.
    `scale` is the tail's. The threshold and the weight of the head follow from the parameters.

    Parameters
    ----------
    head, tail : Family or str
        Plain families other than `logt` and `logcauchy`, or their names.
    join : {"mode", "smooth"}, optional
        With "mode" the two meet at their modes. With "smooth" a last shape, `slope`, is the slope
        of the log density against log x at the threshold, and a side need not have a mode.

    Returns
    -------
    Composite
        The same object for the same arguments.

    Examples
    --------
    >>> import gbiidist as gb
    >>> gb.composite(gb.burr12, gb.invglmga) is gb.bg
    True
    >>> gb.composite(gb.lognorm, gb.lomax, join="smooth").shapes
    's1, tau2, slope'
    """
    key = _plain(head).name, _plain(tail).name, join
    # Of two threads that both build it, the first to store it wins.
    return _COMPOSITES.get(key) or _COMPOSITES.setdefault(key, Composite(*key))


composite.__module__ = "gbiidist"
