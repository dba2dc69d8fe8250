"""The limit law at an edge, in plain words."""

from math import inf

from gbiidist._laws.forms import FORMS
from gbiidist._likelihood.sides import LEAST_DF, Side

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

HIDDEN_HEAD = (
    "The threshold lies below the truncation points, so the data say nothing of the head: only the "
    "law of the losses above them is estimated."
)
SLOPE_AT_LIMIT = "The slope is at its limit, where one side is a pure power law."
PERFECT = (
    "The covariates explain the losses exactly, so the fit collapses on them and the likelihood "
    "has no maximum. Remove any covariate that was computed from the losses."
)


def at_edge(side: Side, label: str, ends: dict[str, bool], join: str | None) -> str:
    """Describe a side; `ends` says for each role at an edge whether that is the high one."""
    return f"The {label} {_limit(side, label, ends, join)}."


def at_soft_limit(label: str, join: str | None, far: bool, straight: bool) -> str:
    """Describe a side that stopped where its scale or its p can no longer be stored."""
    if far:
        return f"The {label} has its bulk far from the losses, and is a power law among them."
    if straight:
        return f"The {label} {_pure_power(label, join)}."
    return f"The {label} {_LOGNORMAL}, as nearly as the range of floating-point numbers allows."


def _pure_power(label: str, join: str | None) -> str:
    if label == "head":
        law = "a flat density" if join == "mode" else "a pure power law"
        return f"approaches {law} between zero and the threshold"
    if label == "tail":
        return "approaches a pure power law (Pareto) above the threshold"
    return "approaches a density that is flat in log y"


def _limit(side: Side, label: str, ends: dict[str, bool], join: str | None) -> str:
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
