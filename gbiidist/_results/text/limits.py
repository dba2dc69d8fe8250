"""What holds of a fit at an edge, in plain words and in the user's names."""

from collections.abc import Iterable

from gbiidist._laws.forms import Form
from gbiidist._likelihood.sides import LEAST_DF
from gbiidist._results.limits import Limit
from gbiidist._results.names import Names

#: How many names a sentence lists before it counts the rest.
_LISTED = 8

_LAWS = {
    None: "an inverse generalized gamma law (gengamma with negative c)",
    "gengamma": "a generalized gamma law (gengamma)",
    "gamma": "a gamma law (gamma)",
    "invgamma": "an inverse gamma law (invgamma)",
    "weibull_min": "a Weibull law (weibull_min)",
    "invweibull": "an inverse Weibull law (invweibull)",
    "expon": "an exponential law (expon)",
    "rayleigh": "a Rayleigh law (rayleigh)",
    "halfnorm": "a half-normal law (halfnorm)",
    "glogm": "a generalized log-Moyal law (glogm)",
}

SENTENCES = {
    "perfect": (
        "The covariates explain the losses exactly, so the fit collapses on them and the "
        "likelihood has no maximum. Remove any covariate that was computed from the losses."
    ),
    "spike": (
        "The fit collapses on a single value, which many losses share or no censored loss "
        "contradicts, so the likelihood has no maximum. Hold a shape, or take another family."
    ),
    "single value": "The {part} collapses on a single value.",
    "vanished": "The {part} has vanished: the fit is no better than one without it.",
    "merged": "The {part} components have merged: one of them would fit as well.",
    "refused spike": (
        "A component could shrink onto the losses near {amount:.6g}, where the likelihood has no "
        "maximum. This is the best fit without such a spike. Give tied losses a probability of "
        'their own with atoms="auto".'
    ),
    "separation": (
        "The data set no bound on {names}: the rows concerned are all censored on one side, or "
        "truncated, and their likelihood levels off as their scale runs away. Their predictions "
        "mean nothing. Merge them with other rows, or hold a coefficient with fixed=."
    ),
    "hidden head": (
        "The threshold lies below the truncation points, so the data say nothing of the head: only "
        "the law of the losses above them is estimated."
    ),
    "pareto": (
        "Above the truncation points the {part} approaches a Pareto law with index {index:.4g}. "
        "The data say nothing of the bulk below them, where nearly all of the fitted law lies, so "
        "only the law of a recorded loss is estimated."
    ),
    "far bulk": "The {part} has its bulk far from the losses, and is a power law among them.",
    "slope": "The slope is at its limit, where one side is a pure power law.",
    "family": "The {part} approaches {law}.",
    "lognormal": "The {part} approaches a lognormal law (lognorm).",
    "nearly lognormal": (
        "The {part} approaches a lognormal law (lognorm), as nearly as the range of floating-point "
        "numbers allows."
    ),
    "lognormal without moments": (
        "As df grows, the probabilities and quantiles approach those of a lognormal law (lognorm). "
        "The mean stays infinite for every df, so fit lognorm for a mean or a TVaR."
    ),
    "least df": f"The {{part}} is at the least df that is offered, {LEAST_DF}.",
    "power fit": "The {part} approaches a density that is flat in log y.",
    "flat head": "The head approaches a flat density between zero and the threshold.",
    "power head": "The head approaches a pure power law between zero and the threshold.",
    "power tail": "The tail approaches a pure power law (Pareto) above the threshold.",
    "kinked head": (
        "The head approaches a pure power law between zero and the threshold, with a kink there."
    ),
    "kinked tail": (
        "The tail approaches a pure power law (Pareto) above the threshold, with a kink there."
    ),
    "spiked rows": (
        "The likelihood has no maximum: the law of some rows collapses on their losses, as when a "
        "level has one loss, or only equal ones, and a spread of its own. Merge such levels, leave "
        "them out of spread, or put them in credibility()."
    ),
    "one-sided": (
        "The data set no bound on {names}: the law of some rows loses its part on one side of the "
        "mode, or flattens there. In a regression, merge thin levels or put them in credibility()."
    ),
    "running odds": (
        "The data set no bound on {names}: some rows always or never have an atom, or could not "
        "have recorded it. Merge those levels, or leave them out of odds."
    ),
    "hard threshold": "The {part} vanishes: the threshold becomes a hard bound on the losses.",
    "bounded below": (
        "The {part} approaches a Pareto law, with a hard bound at {its} smallest loss."
    ),
    "bound at losses": (
        "The scale is a hard bound, and the likelihood is highest where it meets the losses. Its "
        "error shrinks like 1/n and is one-sided, so none is given, and other errors take it as "
        'known. conf_int(method="profile") gives its interval.'
    ),
    "bound at truncation": (
        "The data show no bound above the truncation points, and any scale at or below them fits "
        "alike. The scale is put at the lowest truncation point in every row, and is not counted "
        "as estimated. The law says nothing of smaller losses."
    ),
    "bounded above": "The {part} approaches a power law with a hard bound at {its} largest loss.",
    "double pareto": (
        "The {part} approaches a double Pareto (log-Laplace) law: two power laws that meet in a "
        "kink."
    ),
    "vanishing rate": "In the {part}, {bound}.",
}

#: How the information was found where the density has a kink.
_AT_KINK = {
    "scores": "estimated from the products of the rows' scores instead",
    "secants": "averaged across the kink instead",
    "not robust": (
        "estimated from the products of the rows' scores instead, so these errors are not robust "
        "to a wrong family"
    ),
}


def sentence(limit: Limit, names: Names) -> str:
    return SENTENCES[limit.kind].format(
        part=limit.part,
        law=_LAWS[limit.family],
        its="its" if names.model.mixed else "the",
        index=limit.index,
        amount=limit.amount,
        names=listed(public for name, public in names.public.items() if name in limit.parameters),
        bound=limit.rate and _bound(limit, names),
    )


def kink(remedy: str) -> str:
    return (
        "The density has a kink, where the curvature of the likelihood says nothing of the errors. "
        f"The information is {_AT_KINK[remedy]}."
    )


def undetermined(names: Iterable[str]) -> str:
    return f"The data do not determine {listed(names)}, so no error is given there."


def unbounded_rows(count: int, first: int) -> str:
    return (
        f"{count:,} of these rows, the first at position {first}, depend on a coefficient that "
        "runs to infinity, so their predictions only mark where the search stopped. See the fit's "
        'limits; predict_conf_int(method="profile") gives the one bound that the data set.'
    )


def _bound(limit: Limit, names: Names) -> str:
    """Say which product of the family's own shapes is at its limit, and what that means."""
    join = names.model.join
    form = names.model.sides[limit.side]
    product = _product(form, str(limit.rate))
    if join == "smooth":
        return f"{product} is at its lower limit, which the slope sets"
    if join and limit.rate == "a":
        return f"{product} is at its lower limit 1, below which it would have no mode"
    if limit.part == "head":
        return f"{product} is at its lower limit 0"
    where = "below" if limit.rate == "a" else "above"
    return (
        f"{product} tends to 0, so nearly all of the law lies far {where} the losses. Only the "
        "law of a recorded loss is estimated"
    )


def _product(form: Form, rate: str) -> str:
    """Return p nu or p tau in the form's own shapes. A generalized gamma has only one of them."""
    shape = form.nu if rate == "a" or form.signed else form.tau
    factor = form.p.factor * shape.factor
    text = " * ".join(term.shape for term in (form.p, shape) if term.shape and not term.reciprocal)
    if factor != 1 or not text:
        text = f"{factor:g} * {text}" if text else f"{factor:g}"
    return f"{text} / {form.p.shape}" if form.p.reciprocal else text


def listed(names: Iterable[str]) -> str:
    names = list(names)
    rest = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + rest
