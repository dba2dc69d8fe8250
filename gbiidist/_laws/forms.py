"""The family tree as declarations, which the distributions and the estimation both read.

Every plain family says that ``Z = p log(Y / scale) + shift`` has one of a few standard laws. With
independent gamma variables ``G``:

==================  ===========================
nu, tau             Z
==================  ===========================
both finite         ``log(G_nu / G_tau)``
tau infinite        ``log(G_nu)``
nu infinite         ``-log(G_tau)``
both infinite       standard normal
`df` given          Student's t
`bounded`           exponential, as p grows
==================  ===========================
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from math import inf, log
from typing import Any, Literal

import numpy as np

Join = Literal["mode", "smooth"]

#: The last two shapes of a stretched model.
STRETCH_SHAPES = ("spread", "tail")


@dataclass(frozen=True)
class Term:
    """A constant `factor`, or that factor times a shape or its reciprocal."""

    shape: str | None = None
    factor: float = 1.0
    reciprocal: bool = False

    def value(self, shapes: Mapping[str, Any]) -> Any:
        if self.shape is None:
            return self.factor
        shape = shapes[self.shape]
        if self.reciprocal:
            return self.factor / shape
        return shape if self.factor == 1 else self.factor * shape

    def solve(self, value: Any) -> Any:
        """Return the shape at which the term has this value."""
        return self.factor / value if self.reciprocal else value / self.factor


@dataclass(frozen=True)
class Form:
    """A plain family: its shapes, and how they set the p, nu and tau of the GBII."""

    name: str
    shapes: tuple[str, ...]
    p: Term
    nu: Term
    tau: Term
    shift: float = 0.0
    #: Each gamma variable is divided by its mean, so the shift is log(nu / tau).
    unit_means: bool = False
    #: p may be negative, which mirrors Z.
    signed: bool = False
    df: Term | None = None
    #: p stands for infinity, so that the scale is a hard lower bound.
    bounded: bool = False

    @property
    def is_limit(self) -> bool:
        """Whether this is no GBII itself."""
        return inf in (self.nu.factor, self.tau.factor)

    @property
    def is_normal(self) -> bool:
        return self.nu.factor == self.tau.factor == inf and self.df is None

    @property
    def can_have_mode(self) -> bool:
        """Whether p nu > 1 for some shapes, so that the density peaks above zero."""
        return bool(self.p.shape or self.nu.shape) or self.p.factor * self.nu.factor > 1

    def tail_index(self, shapes: Mapping[str, Any]) -> Any:
        """Return the order from which moments are infinite: p tau, or -p nu if p is negative."""
        p, nu, tau = (term.value(shapes) for term in (self.p, self.nu, self.tau))
        # Student's t leaves log Y with a power tail, and so Y with no moment at all.
        return 0.0 * p if self.df else abs(p) * np.where(p > 0, tau, nu)

    def as_side(self, suffix: str) -> "Form":
        """Return the form with the shapes that it has in a composite."""
        terms = {"p": self.p, "nu": self.nu, "tau": self.tau}
        if self.is_limit:
            names = {shape: shape + suffix for shape in self.shapes}
        else:
            names = {}
            for role, term in terms.items():
                if term.shape:
                    names.setdefault(term.shape, role + suffix)
        for role, term in terms.items():
            if term.shape:
                name = names[term.shape]
                terms[role] = replace(term, shape=name) if self.is_limit else Term(name)
        p, nu, tau = terms.values()
        return replace(self, shapes=tuple(names.values()), p=p, nu=nu, tau=tau, unit_means=False)

    def as_component(self, suffix: str) -> "Form":
        """Return the form with the shapes that it has in a mixture: its own, with the suffix."""
        terms: dict[str, Any] = {
            role: replace(term, shape=term.shape + suffix)
            for role in ("p", "nu", "tau", "df")
            if (term := getattr(self, role)) and term.shape
        }
        return replace(self, shapes=tuple(shape + suffix for shape in self.shapes), **terms)


@dataclass(frozen=True)
class Model:
    """A plain family (one side, no join), the splice of a head and a tail, or a mixture."""

    sides: tuple[Form, ...]
    join: Join | None = None
    #: The law of log Y is widened about its mode: by `spread` below, by `spread * tail` above.
    stretched: bool = False
    #: The sides are the components of a mixture, whose scale is the first one's.
    mixed: bool = False

    @classmethod
    def splice(cls, head: Form, tail: Form, join: Join) -> "Model":
        return cls((head.as_side("1"), tail.as_side("2")), join)

    @classmethod
    def mixture(cls, forms: Sequence[Form]) -> "Model":
        components = (form.as_component(str(number)) for number, form in enumerate(forms, 1))
        return cls(tuple(components), mixed=True)

    @property
    def is_plain(self) -> bool:
        return len(self.sides) == 1 and not self.stretched

    @cached_property
    def ratios(self) -> tuple[str, ...]:
        """The shapes that are a later component's scale over the first one's."""
        return tuple(f"ratio{number}" for number in range(2, len(self.sides) + 1) if self.mixed)

    @cached_property
    def weights(self) -> tuple[str, ...]:
        """The shapes that are a later component's probability. The first has what they leave."""
        return tuple(f"weight{number}" for number in range(2, len(self.sides) + 1) if self.mixed)

    @property
    def weight_rounding(self) -> float:
        """By how much rounding can move the sum of the later weights from 1."""
        return (len(self.weights) - 1) * 2.0**-52

    def weights_at(self, shapes: Mapping[str, Any]) -> list[Any]:
        """Return the probability of every component of a mixture."""
        later = [shapes[name] for name in self.weights]
        rest = 1 - sum(later)
        return [np.where(rest <= self.weight_rounding, 0.0, rest)[()], *later]

    @cached_property
    def shapes(self) -> tuple[str, ...]:
        names = tuple(shape for side in self.sides for shape in side.shapes)
        names += tuple(
            name for pair in zip(self.ratios, self.weights, strict=True) for name in pair
        )
        if self.join == "smooth":
            names += ("slope",)
        return names + STRETCH_SHAPES if self.stretched else names

    def absorbs_spread(self, fixed: Collection[str]) -> bool:
        """Whether the free shapes of the base do all that a stretched model's `spread` does."""
        if not self.stretched or self.join == "mode" or {"slope", "spread"}.intersection(fixed):
            return False
        return all(
            side.p.shape not in (None, side.nu.shape, side.tau.shape, *fixed) for side in self.sides
        )

    @cached_property
    def base(self) -> "Model":
        """The same model without the stretch."""
        return replace(self, stretched=False)

    def peaks_at_zero(self, held: Mapping[str, float]) -> bool:
        """Whether the density falls from a finite top at any free shapes, as with p nu = 1."""
        p, nu = self.sides[0].p, self.sides[0].nu
        known = all(term.shape is None or term.shape in held for term in (p, nu))
        spread = held.get("spread") if self.stretched else 1
        return known and not self.mixed and p.value(held) * nu.value(held) == spread

    def tail_index(self, shapes: Mapping[str, Any]) -> Any:
        """Return the order from which moments are infinite, for scalar or array shapes."""
        if self.mixed:
            pairs = zip(self.sides, self.weights_at(shapes), strict=True)
            indices = (np.where(weight > 0, form.tail_index(shapes), inf) for form, weight in pairs)
            return reduce(np.minimum, indices)
        index = self.sides[-1].tail_index(shapes)
        return index / (shapes["spread"] * shapes["tail"]) if self.stretched else index


def _declare(name: str, shapes: str, *terms: Term | str | float, **options: Any) -> Form:
    p, nu, tau = (
        term
        if isinstance(term, Term)
        else Term(term)
        if isinstance(term, str)
        else Term(None, term)
        for term in terms
    )
    return Form(name, tuple(shapes.split()), p, nu, tau, **options)


def _half(shape: str) -> Term:
    return Term(shape, 0.5)


def _inverse(shape: str) -> Term:
    return Term(shape, reciprocal=True)


#: The Pareto law is the Burr law as p grows with p tau held. A fit takes this p for the limit: a
#: bound so sharp costs next to no likelihood, and is still far wider than the rounding of a log.
_SHARP = 2.0**37

FORMS: dict[str, Form] = {
    form.name: form
    for form in (
        _declare("gbii", "p nu tau", "p", "nu", "tau"),
        _declare("betaprime", "a b", 1.0, "a", "b"),
        _declare("burr12", "c d", "c", 1.0, "d"),
        _declare("burr", "c d", "c", "d", 1.0),
        _declare("glmga", "p nu", "p", "nu", 0.5),
        _declare("invglmga", "p tau", "p", 0.5, "tau"),
        _declare("paralogistic", "p", "p", 1.0, "p"),
        _declare("invparalogistic", "p", "p", "p", 1.0),
        _declare("fisk", "c", "c", 1.0, 1.0),
        _declare("lomax", "c", 1.0, 1.0, "c"),
        _declare("invlomax", "c", 1.0, "c", 1.0),
        _declare("f", "dfn dfd", 1.0, _half("dfn"), _half("dfd"), unit_means=True),
        _declare("halft", "df", 2.0, 0.5, _half("df"), unit_means=True),
        _declare("halfcauchy", "", 2.0, 0.5, 0.5),
        _declare("gengamma", "a c", "c", "a", inf, signed=True),
        _declare("gamma", "a", 1.0, "a", inf),
        _declare("invgamma", "a", 1.0, inf, "a"),
        _declare("weibull_min", "c", "c", 1.0, inf),
        _declare("invweibull", "c", "c", inf, 1.0),
        _declare("lognorm", "s", _inverse("s"), inf, inf),
        _declare("chi2", "df", 1.0, _half("df"), inf, shift=-log(2)),
        _declare("expon", "", 1.0, 1.0, inf),
        _declare("rayleigh", "", 2.0, 1.0, inf, shift=-log(2)),
        _declare("halfnorm", "", 2.0, 0.5, inf, shift=-log(2)),
        _declare("glogm", "sigma", _inverse("sigma"), inf, 0.5, shift=log(2)),
        _declare("pareto", "b", _SHARP, 1.0, Term("b", 1 / _SHARP), bounded=True),
        _declare("logt", "df s", _inverse("s"), inf, inf, df=Term("df")),
        _declare("logcauchy", "s", _inverse("s"), inf, inf, df=Term(None, 1.0)),
    )
}
