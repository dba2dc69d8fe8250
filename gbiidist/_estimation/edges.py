"""Which parameters of a fit are at an edge, and the limit law that this means."""

from functools import cached_property
from math import inf, log
from typing import Any

import numpy as np

from gbiidist._estimation.basis import spans
from gbiidist._estimation.chart import LEAST_P
from gbiidist._estimation.optimum import Optimum
from gbiidist._estimation.sides import LEAST_DF, Side
from gbiidist._laws.forms import FORMS
from gbiidist._special.panels import Array

#: A coordinate is at an edge if it is this near to one...
_NEAR = 0.03
#: ...and the likelihood hardly minds the distance: a standard error of its log would exceed 4.
_INDIFFERENT = 4.0
#: A shape runs off with a coordinate if it varies like at least this power of that distance.
_POWER = 0.35

_LIMIT_NAMES = {
    "gengamma": "a generalized gamma law",
    "gamma": "a gamma law",
    "invgamma": "an inverse gamma law",
    "weibull_min": "a Weibull law",
    "invweibull": "an inverse Weibull law",
    "expon": "an exponential law",
    "rayleigh": "a Rayleigh law",
    "halfnorm": "a half-normal law",
    "glogm": "a generalized log-Moyal law",
}
_LOGNORMAL = "approaches a lognormal law (lognorm)"


class Edges:
    def __init__(self, optimum: Optimum) -> None:
        self.optimum = optimum
        chart, z = optimum.chart, optimum.z
        box = chart.box(len(z) - chart.size)
        self.distance = np.minimum(z - box.lower, box.upper - z)
        self.high = box.upper - z < z - box.lower
        units = np.minimum(self.distance, 1.0)
        hessian = optimum.hessian * np.outer(units, units) / optimum.problem.unit
        near = self.distance < _NEAR
        for j, (owner, role) in enumerate(chart.roles):
            # The curvature also vanishes with a rate. It is an edge of its own only if p does.
            if role == "c" and not self.high[j]:
                near[j] &= np.exp(optimum.at.rates[owner][2][0, 0]) * chart.spread < _NEAR
        #: The coordinates at an edge, which inference holds where they are.
        self.held = held = (z <= box.inner_lower) | (z >= box.inner_upper)
        # Coordinates may run to their edges in a fixed ratio, and then one settles the rest.
        while True:
            variances = np.zeros(len(z))
            variances[~held] = _inverse(hessian[~held][:, ~held], 1e-8).diagonal()
            if not (near * variances > _INDIFFERENT**2).any():
                break
            held[np.argmax(near * variances)] = True
        # The way to each edge by one unit of log distance, as the other coordinates follow.
        inverse = _inverse(hessian[~held][:, ~held], _INDIFFERENT**-2)
        self._paths = np.diag(units)[:, held]
        self._paths[~held] = -units[~held, None] * inverse @ hessian[~held][:, held]

        sizes = np.ones(len(optimum.names))
        shapes = chart.model.shapes
        positive = [name != "slope" for name in shapes]
        sizes[: len(shapes)] = np.where(positive, optimum.values[: len(shapes)], inf)
        constant = optimum.problem.sample.basis.constant
        if constant is not None:
            # The log scale diverges only like the log of the distance, divided by p.
            sizes[len(shapes) :] = np.where(constant, constant * min(chart.spread, 1.0) / 14, inf)
        moving = self.runs_off(optimum.jacobian / sizes[:, None])
        names = {name for name, moves in zip(optimum.names, moving, strict=True) if moves}
        running = near & self.runs_off(np.diag(1 / units))
        sentences = []
        labels = ("head", "tail") if chart.model.join else ("fit",)
        for index, (side, label) in enumerate(zip(chart.sides, labels, strict=True)):
            ends = {
                role: bool(self.high[j])
                for j, (owner, role) in enumerate(chart.roles)
                if owner == index and running[j]
            }
            if not self.runs_off(optimum.gradient_of(optimum.at.rates[index][2])):
                ends.pop("c", None)
            # A rate that vanishes at an estimated slope bounds that slope, and not the shape.
            names |= {
                "slope"
                if chart.tilt is None and role in "ab" and not high
                else _shape_of(side, role)
                for role, high in ends.items()
            }
            if label == "head" and self.head_is_hidden:
                names |= set(side.form.shapes) - set(chart.fixed)
                sentences.append(
                    "The threshold lies below the truncation points, so the data say nothing of "
                    "the head: only the law of the losses above them is estimated."
                )
            elif self._at_soft_limit(index):
                names |= set(side.form.shapes) - set(chart.fixed)
                if label != "head" and constant is not None:
                    names |= {optimum.names[len(shapes) + j] for j in np.flatnonzero(constant)}
                sentences.append(f"The {label} {self._soft_limit(index, label)}.")
            elif ends:
                sentences.append(f"The {label} {_limit(side, label, ends, chart.model.join)}.")
        if (-1, "tilt") in chart.roles and self.held[chart.roles.index((-1, "tilt"))]:
            names.add("slope")
            sentences.append("The slope is at its limit, where one side is a pure power law.")
        if optimum.problem.perfect and (free := set(shapes) - set(chart.fixed)):
            names |= free
            sentences = [
                "The covariates explain the losses exactly, so the fit collapses on them and the "
                "likelihood has no maximum. Remove any covariate that was computed from the losses."
            ]
        self.names = tuple(name for name in optimum.names if name in names)
        self.sentences = tuple(sentences)

    def runs_off(self, log_gradients: Array) -> Any:
        """Return whether each quantity tends to zero or infinity with an edge."""
        return (abs(log_gradients @ self._paths) > _POWER).any(axis=-1)

    @cached_property
    def head_is_hidden(self) -> bool:
        """Whether every row is truncated at or above its threshold."""
        chart, sample = self.optimum.chart, self.optimum.problem.sample
        slopes = self.optimum.z[chart.size :] * chart.spread
        floors = (sample.residuals(span, slopes).lowest for span in spans(sample.size))
        level = self.optimum.at.level[0, 0] - 1e-6 * chart.spread
        return bool(chart.model.join) and all(f is not None and f.min() >= level for f in floors)

    def _at_soft_limit(self, index: int) -> bool:
        chart, at = self.optimum.chart, self.optimum.at
        if chart.sides[index].p is None and at.rates[index][2][0, 0] < log(LEAST_P):
            return True
        last = index == len(chart.sides) - 1
        return last and any(jet[0, 0] > -1e-3 for jet in chart.scale_overshoot(at))

    def _soft_limit(self, index: int, label: str) -> str:
        chart, at = self.optimum.chart, self.optimum.at
        if label != "head" and abs(at.level[0, 0]) > 20 * chart.spread:
            return "has its bulk far from the recorded losses, and among them it is a power law"
        a, b, p = np.exp([rate[0, 0] for rate in at.rates[index]])
        straight = p / (1 / a + 1 / b) * chart.spread**2 < 1e-2
        if (label == "head" and straight) or chart.forms[index].is_normal:
            return _pure_power(label, chart.model.join)
        return f"{_LOGNORMAL}, as nearly as the range of floating-point numbers allows"


def _inverse(hessian: Array, least: float) -> Array:
    """Return the inverse with no curvature under `least`: enough to tell flat from curved."""
    curvatures, axes = np.linalg.eigh(hessian)
    return axes / np.maximum(abs(curvatures), least) @ axes.T


def _shape_of(side: Side, role: str) -> str:
    form = side.form
    term = form.p if role == side.lead else {"a": form.nu, "b": form.tau, "df": form.df}[role]
    return str(term and term.shape)


def _pure_power(label: str, join: str | None) -> str:
    if label == "head":
        law = "a flat density" if join == "mode" else "a pure power law"
        return f"approaches {law} between zero and the threshold"
    if label == "tail":
        return "approaches a pure power law (Pareto) above the threshold"
    return "approaches a density that is flat in log y"


def _limit(side: Side, label: str, ends: dict[str, bool], join: str | None) -> str:
    """Describe a side; `ends` says for each role at an edge whether that is the high one."""
    if side.form.df:
        if "p" in ends:
            return "collapses on a value that many losses share; its likelihood has no maximum"
        return _LOGNORMAL if ends["df"] else f"is at the least df that is offered, {LEAST_DF}"
    endless = {role: ends.get(role) or side.known[role] == inf for role in "ab"}
    # The rate that the side keeps far from the threshold, and the one that it never reaches.
    outer, inner = ("a", "b") if label == "head" else ("b", "a")
    if ends.get(side.lead):
        if label != "fit":
            if endless[outer]:
                return "vanishes: the threshold becomes a hard bound on the losses"
            return _pure_power(label, "smooth") + ", with a kink there"
        if endless["a"] and endless["b"]:
            return "collapses on a single value"
        if endless["a"]:
            return "approaches a Pareto law, with a hard bound at the smallest loss"
        if endless["b"]:
            return "approaches a power law with a hard bound at the largest loss"
        return "approaches a double Pareto (log-Laplace) law: two power laws that meet in a kink"
    if ends.get("c") is False or ends.get("p") is False:
        return _pure_power(label, join)
    if ends.get(outer) is False and label != "fit" and (label == "head" or join == "smooth"):
        return _pure_power(label, join)
    if endless["a"] and endless["b"]:
        return _LOGNORMAL
    parts = [_gamma_limit(side, role) for role in "ab" if ends.get(role)]
    for role in (role for role in (outer, inner) if ends.get(role) is False):
        product = "p nu" if role == "a" else "p tau"
        if role == "a" and join == "mode":
            parts.append("has p nu at its lower limit 1, below which it would have no mode")
        else:
            allowed = ", which the slope sets" if join == "smooth" else ""
            parts.append(f"has {product} at its lower limit{allowed}")
    return ", and ".join(parts)


def _gamma_limit(side: Side, role: str) -> str:
    """Name the narrowest limit family that an infinite p nu or p tau gives."""
    nu, tau = (inf, side.tau) if role == "a" else (side.nu, inf)
    matches = [
        form
        for name, form in FORMS.items()
        if name in _LIMIT_NAMES
        and all(
            value != inf if term.shape else term.factor == value
            for term, value in ((form.p, side.p), (form.nu, nu), (form.tau, tau))
        )
    ]
    if not matches:
        return "approaches an inverse generalized gamma law (gengamma with negative c)"
    name = min(matches, key=lambda form: len(form.shapes)).name
    return f"approaches {_LIMIT_NAMES[name]} ({name})"
