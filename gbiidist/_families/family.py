"""The public classes of plain and composite families, and the one instance of each."""

from copy import deepcopy
from dataclasses import replace
from typing import Any, Self

from gbiidist._families import descriptions
from gbiidist._families.frozen import FrozenComposite, FrozenFamily
from gbiidist._families.measures import Measures
from gbiidist._families.names import (
    MIXTURE,
    PAPER,
    STRETCHED,
    composite_name,
    form_of,
    splice_model,
)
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
    stretched : bool, optional
        Whether it has the further shapes `spread` and `tail`; get such a family from `stretched`.

    Notes
    -----
    What is undefined is nan: the Lorenz curve and the Gini coefficient without a mean, skewness and
    kurtosis without a variance, and the entropy of `logt` with ``df <= 1``. So is the entropy of a
    mixture if two components have losses beyond the same end of the doubles. Skewness and kurtosis
    are inf where they diverge and the variance does not.

    `expect` sees only losses that a double holds, so for `logt`, which has no mean, it may return a
    finite number.

    SciPy's new classes use the name ``p`` for a probability. So if a family has a shape ``p``, as
    `gbii` does, the quantiles of a scaled, truncated or otherwise transformed
    ``scipy.stats.make_distribution`` raise a TypeError. Use `scale` and `ModifiedDistribution`
    instead or, from SciPy 1.16, give it the frozen law::

        law = gb.gbii(2, 1.5, 2.5)

        class Loss:
            __make_distribution_version__ = "1.16.0"
            parameters, support = (), law.support()
            pdf, cdf, ccdf, icdf, iccdf = law.pdf, law.cdf, law.sf, law.ppf, law.isf

        (1000 * stats.make_distribution(Loss())()).icdf(0.99)

    Examples
    --------
    >>> import gbiidist as gb
    >>> isinstance(gb.comgbii, gb.Family)
    True
    >>> print(f"{gb.gbii.sf(1e6, 3, 1, 1):.3g}")
    1e-18
    """

    __module__ = "gbiidist"

    def __init__(self, name: str, seed: Any = None, stretched: bool = False) -> None:
        form = form_of(name)
        self._declare(Model((form,), None, stretched), form.name, seed)

    def _declare(self, model: Model, base_name: str, seed: Any) -> None:
        self._base_name = base_name
        super().__init__(model, STRETCHED + base_name if model.stretched else base_name, seed)
        self.__doc__ = descriptions.of(model, repr(self))

    def __repr__(self) -> str:
        if self._model.stretched:
            return f"gbiidist.stretched({self._base_repr()})"
        return self._base_repr()

    def _base_repr(self) -> str:
        return f"gbiidist.{self._base_name}"

    @property
    def base(self) -> "Family":
        """The family that this one stretches; for any other, the family itself."""
        return PLAIN[self._base_name]

    def _identity(self) -> dict[str, Any]:
        """Return the constructor's arguments before the seed."""
        return {"name": self._base_name}

    def _updated_ctor_param(self) -> dict[str, Any]:
        return self._identity() | {"stretched": self._model.stretched}

    def __reduce__(self) -> Any:
        arguments = tuple(self._identity().values())
        if self.random_state is not self._generator(None):
            return type(self), (*arguments, self.random_state, self._model.stretched)
        if self._model.stretched:
            return stretched, (self.base,)
        if isinstance(self, Composite):
            return composite, arguments
        return self.name if self is PLAIN[self.name] else (type(self), arguments)

    def __copy__(self) -> Self:
        # Through __reduce__ a copy would be this very object, and seeding it would seed everyone.
        return type(self)(**self._updated_ctor_param(), seed=self.random_state)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return type(self)(**self._updated_ctor_param(), seed=deepcopy(self.random_state, memo))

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
            Guesses for the shapes. They are tried beside the default starts, so a poor one does
            no harm.
        **kwds
            As in ``scipy.stats.rv_continuous.fit``: guesses `loc` and `scale`; values to hold,
            such as `f0`, `fp1`, `fix_p1`, `floc` and `fscale`; `method`; `optimizer`.

            ``method="MM"`` matches the first moments, from a start at which they exist. If the
            family cannot match them, it minimises the relative errors of the moments about `floc`,
            or about the smallest value. Only the mean need lie in the support, so zeros count.

            An `optimizer` minimises SciPy's objective. It starts from your guesses, and from the
            default fit where you gave none.

        Warns
        -----
        RuntimeWarning
            If the likelihood has no regular maximum in `loc`, or the fit has not converged.

        Notes
        -----
        For losses, pass ``floc=0``. If the density can be infinite at `loc` (``p * nu < 1``), the
        likelihood grows without bound as `loc` nears the smallest value. An estimated `loc` passes
        over that spike to the highest regular local maximum, which depends on neither the origin
        nor the unit of the data.

        A density that falls from a finite top, as those of `expon` and `lomax` do, has a true
        maximum with `loc` at the smallest value. Two other cases come with a warning:

        * If the likelihood rises all the way to the spike, `loc` is the last double below the
          smallest value, and the shapes depend on that rounding.
        * If it is highest as `loc` falls without end, as on data skewed to the left, the fit is a
          law very near that limit, such as the normal.

        Examples
        --------
        >>> import numpy as np
        >>> from gbiidist import weibull_min
        >>> y = np.round(10 + 5 * weibull_min.ppf((np.arange(15) + 0.5) / 15, 2), 2)
        >>> print(np.round(weibull_min.fit(y), 3))
        [ 1.793 10.481  4.408]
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
    stretched : bool, optional
        Whether it has the further shapes `spread` and `tail`; get such a family from `stretched`.

    Attributes
    ----------
    head, tail : Family
        The plain families on the two sides.
    join : str
        How they meet.
    """

    __module__ = "gbiidist"

    def __init__(
        self,
        head: Family | str,
        tail: Family | str,
        join: Join = "mode",
        seed: Any = None,
        stretched: bool = False,
    ) -> None:
        self.head, self.tail, self.join = as_plain(head), as_plain(tail), join
        names = self.head.name, self.tail.name, join
        model = replace(splice_model(*names), stretched=stretched)
        self._declare(model, composite_name(*names), seed)

    def _base_repr(self) -> str:
        if self._base_name in PAPER:
            return super()._base_repr()
        if self.join == "mode":
            return f"gbiidist.composites.{self._base_name}"
        return f"gbiidist.composite({self.head.name!r}, {self.tail.name!r}, join='smooth')"

    @property
    def base(self) -> "Composite":
        return composite(self.head, self.tail, self.join)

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
_STRETCHED: dict[str, Family] = {}


def as_plain(family: Family | str, role: str = "A side of a composite") -> Family:
    if isinstance(family, str):
        return PLAIN[form_of(family).name]
    if isinstance(family, Family) and family.name in PLAIN:
        return PLAIN[family.name]
    raise TypeError(
        f"{role} must be a plain gbiidist family, such as gbiidist.burr12, or its name, but got "
        f"{family!r:.80}."
    )


def composite(head: Family | str, tail: Family | str, join: Join = "mode") -> Composite:
    """Return the family that follows `head` up to a threshold and `tail` above it.

    The density and its slope are continuous. The shapes are the head's with suffix 1 and then the
    tail's with suffix 2, under their GBII names p, nu and tau; a limit family keeps its own names.
    `scale` is the tail's. The threshold and the weight of the head follow from the parameters.

    Parameters
    ----------
    head, tail : Family or str
        Plain families or their names. `pareto`, `logt` and `logcauchy` will not do, because one
        slope does not single out one point of their density.
    join : {"mode", "smooth"}, optional
        With "mode" the two meet at their modes. With "smooth" a last shape, `slope`, is the slope
        of the log density against log x at the threshold, and a side need not have a mode. That
        admits `lomax`, `halft`, `halfcauchy`, `expon` and `halfnorm`.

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
    key = as_plain(head).name, as_plain(tail).name, join
    # Of two threads that both build it, the first to store it wins.
    return _COMPOSITES.get(key) or _COMPOSITES.setdefault(key, Composite(*key))


def stretched(family: Family | str) -> Family:
    """Return the family with two more shapes, `spread` and `tail`, that widen it about its mode.

    The density of log Y is widened about its highest point, by `spread` below it and by
    ``spread * tail`` above, and stays continuous and smooth. The tail index is divided by
    ``spread * tail``. At 1 and 1 it is the family itself. A regression whose spread or tail varies
    gives each row such a law.

    It can also be fitted itself, as in ``mle("stretched_fisk", y)``. Where the other shapes can do
    all that `spread` does, as a free ``p`` can, `spread` is held at 1 and is not counted.

    Parameters
    ----------
    family : Family or str
        Any family but a mixture, or the name of a plain one or of one of the paper's composites.
        Two stretches make one, so a stretched family gives itself.

    Returns
    -------
    Family
        The same object for the same family, and a `Composite` for a composite. Its attribute
        `base` is the family without the stretch.

    Examples
    --------
    >>> import gbiidist as gb
    >>> wider = gb.stretched(gb.lognorm)
    >>> wider.shapes
    's, spread, tail'
    >>> print(f"{wider.sf(1, 0.5, spread=1, tail=3):.2f}")
    0.75
    """
    name = family.name if isinstance(family, Family) else family
    if isinstance(name, str) and name.endswith(MIXTURE):
        raise ValueError(
            f"{name} is a mixture, which has no one mode to be stretched about. Stretch a plain "
            "family or a composite."
        )
    if isinstance(family, str):
        family = composite(*PAPER[family]) if family in PAPER else as_plain(family)
    if not isinstance(family, Family):
        raise TypeError(
            "Only a gbiidist family that is not frozen, such as gbiidist.gbii, can be stretched, "
            f"but got {family!r:.80}."
        )
    base = family.base
    if base.name in _STRETCHED:
        return _STRETCHED[base.name]
    return _STRETCHED.setdefault(base.name, type(base)(**base._identity(), stretched=True))


composite.__module__ = stretched.__module__ = "gbiidist"
