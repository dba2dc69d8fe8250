"""The docstring of each family."""

from textwrap import fill

from gbiidist._laws.forms import STRETCH_SHAPES, Model

#: Title, density at scale 1, and relatives.
_PLAIN = {
    "gbii": (
        "The generalized beta distribution of the second kind (GBII, GB2, transformed beta)",
        "p x**(p nu - 1) / (B(nu, tau) (1 + x**p)**(nu + tau))",
        "Moments exist for orders between -p nu and p tau. A negative p would give the same law "
        "with nu and tau swapped. Every other plain family but `logt` and `logcauchy` is a special "
        "case or a limit of this one.",
    ),
    "betaprime": (
        "The beta prime distribution (beta of the second kind, BII)",
        "x**(a - 1) / (B(a, b) (1 + x)**(a + b))",
        "It is ``gbii(1, a, b)``.",
    ),
    "burr12": (
        "The Burr distribution of type XII (Singh-Maddala), the actuary's Burr",
        "c d x**(c - 1) / (1 + x**c)**(d + 1)",
        "It is ``gbii(c, 1, d)``, and tends to `weibull_min` as d grows.",
    ),
    "burr": (
        "The Burr distribution of type III (Dagum), the actuary's inverse Burr",
        "c d x**(-c - 1) / (1 + x**-c)**(d + 1)",
        "It is ``gbii(c, d, 1)``, is also called `invburr`, and tends to `invweibull` as d grows.",
    ),
    "glmga": (
        "The generalized log-Moyal gamma distribution",
        "p x**(p nu - 1) / (B(nu, 1/2) (1 + x**p)**(nu + 1/2))",
        "It is ``gbii(p, nu, 1/2)``, and tends to `glogm` as nu grows.",
    ),
    "invglmga": (
        "The inverse generalized log-Moyal gamma distribution",
        "p x**(p/2 - 1) / (B(1/2, tau) (1 + x**p)**(tau + 1/2))",
        "It is ``gbii(p, 1/2, tau)``, the tail of `gbiig`, `biig`, `bg`, `ibg`, `pg` and `ipg`.",
    ),
    "paralogistic": (
        "The paralogistic distribution",
        "p**2 x**(p - 1) / (1 + x**p)**(p + 1)",
        "It is ``gbii(p, 1, p)``.",
    ),
    "invparalogistic": (
        "The inverse paralogistic distribution",
        "p**2 x**(p**2 - 1) / (1 + x**p)**(p + 1)",
        "It is ``gbii(p, p, 1)``.",
    ),
    "fisk": (
        "The Fisk (log-logistic) distribution",
        "c x**(c - 1) / (1 + x**c)**2",
        "It is ``gbii(c, 1, 1)``.",
    ),
    "lomax": (
        "The Lomax distribution (Pareto of the second kind)",
        "c / (1 + x)**(c + 1)",
        "It is ``gbii(1, 1, c)``, and tends to `expon` as c grows.",
    ),
    "invlomax": (
        "The inverse Lomax (inverse Pareto) distribution",
        "c x**(c - 1) / (1 + x)**(c + 1)",
        "It is ``gbii(1, c, 1)``, and has no mean.",
    ),
    "f": (
        "The F distribution",
        "k (k x)**(dfn/2 - 1) / (B(dfn/2, dfd/2) (1 + k x)**((dfn + dfd)/2)),  k = dfn / dfd",
        "It is ``gbii(1, dfn/2, dfd/2, scale=dfd/dfn)``.",
    ),
    "halft": (
        "The distribution of the absolute value of Student's t",
        "2 / (sqrt(df) B(1/2, df/2) (1 + x**2/df)**((df + 1)/2))",
        "It is ``gbii(2, 1/2, df/2, scale=sqrt(df))``, and tends to `halfnorm` as df grows.",
    ),
    "halfcauchy": (
        "The half-Cauchy distribution",
        "2 / (pi (1 + x**2))",
        "It is ``gbii(2, 1/2, 1/2)``, and has no mean.",
    ),
    "gengamma": (
        "The generalized gamma distribution",
        "abs(c) x**(c a - 1) exp(-x**c) / Gamma(a)",
        "It is the limit of ``gbii(c, a, tau)`` as tau grows, and for negative c that of "
        "``gbii(-c, nu, a)`` as nu grows.",
    ),
    "gamma": (
        "The gamma distribution",
        "x**(a - 1) exp(-x) / Gamma(a)",
        "It is ``gengamma(a, 1)``, a limit of `betaprime`.",
    ),
    "invgamma": (
        "The inverse gamma distribution",
        "x**(-a - 1) exp(-1/x) / Gamma(a)",
        "It is ``gengamma(a, -1)``, a limit of `betaprime`.",
    ),
    "weibull_min": (
        "The Weibull distribution",
        "c x**(c - 1) exp(-x**c)",
        "It is ``gengamma(1, c)``, a limit of `burr12`.",
    ),
    "invweibull": (
        "The inverse Weibull (Frechet) distribution",
        "c x**(-c - 1) exp(-x**-c)",
        "It is ``gengamma(1, -c)``, a limit of `burr`.",
    ),
    "lognorm": (
        "The lognormal distribution",
        "exp(-log(x)**2 / (2 s**2)) / (s x sqrt(2 pi))",
        "It is the limit of `gbii` as p falls to zero while nu and tau grow.",
    ),
    "chi2": (
        "The chi-square distribution",
        "x**(df/2 - 1) exp(-x/2) / (2**(df/2) Gamma(df/2))",
        "It is ``gamma(df/2, scale=2)``.",
    ),
    "expon": ("The exponential distribution", "exp(-x)", "It is ``gamma(1)``, a limit of `lomax`."),
    "rayleigh": (
        "The Rayleigh distribution",
        "x exp(-x**2/2)",
        "It is ``weibull_min(2, scale=sqrt(2))``.",
    ),
    "halfnorm": (
        "The half-normal distribution",
        "sqrt(2/pi) exp(-x**2/2)",
        "It is ``gengamma(1/2, 2, scale=sqrt(2))``, a limit of `halft`.",
    ),
    "glogm": (
        "The generalized log-Moyal distribution",
        "x**(-1/(2 sigma) - 1) exp(-x**(-1/sigma) / 2) / (sigma sqrt(2 pi))",
        "``x**(-1/sigma)`` is chi-square with one degree of freedom. It is a limit of `glmga`.",
    ),
    "pareto": (
        "The Pareto distribution (of the first kind, or single-parameter)",
        "b / x**(b + 1)",
        "It is `lomax` moved up by its scale, and the limit of `gbii` as p and p nu grow while "
        "p tau = b. For the Pareto law that starts at zero, as in actuar, use `lomax`.",
    ),
    "logt": (
        "The log-t distribution",
        "t(log(x) / s, df) / (s x),  t the density of Student's t",
        "It is no limit of `gbii`. It has no moments, though it has limited ones, and tends to "
        "`lognorm` as df grows. Its entropy is defined only for df > 1.",
    ),
    "logcauchy": (
        "The log-Cauchy distribution",
        "s / (pi x (s**2 + log(x)**2))",
        "It is ``logt(1, s)``. It has no moments, though it has limited ones, and no entropy.",
    ),
}

_TEMPLATE = """{title}.

{definition}

It is a `gbiidist.{kind}`, with the methods of ``scipy.stats.rv_continuous`` and with
{methods}

Parameters
----------
{shapes}loc, scale : array_like, optional
    The loss is ``loc + scale * x``.

Examples
--------
>>> import gbiidist
>>> losses = {expression}({example}scale=1000)
>>> print(round(losses.sf(losses.value_at_risk(0.99)), 6))
0.01
"""
_STRETCH = (
    "The density of log x is that of the family below, widened about its highest point by `spread` "
    "on the left and by ``spread * tail`` on the right; see `gbiidist.stretched`."
)
_METHODS = (
    "`mode`, `value_at_risk`, `tail_value_at_risk`, `limited_moment`, `conditional_moment`,\n"
    "`mean_excess`, `layer_mean`, `lorenz`"
)


def _paragraph(text: str, indent: str = "") -> str:
    return fill(text, 88, initial_indent=indent, subsequent_indent=indent)


def _shapes(names: tuple[str, ...], meaning: str) -> str:
    return f"{', '.join(names)} : array_like\n{_paragraph(meaning, '    ')}\n" if names else ""


def of(model: Model, expression: str) -> str:
    """Return the docstring of the family that this expression gives."""
    kind = "Mixture" if model.mixed else "Composite" if model.join else "Family"
    describe = {"Mixture": _mixture, "Composite": _composite, "Family": _plain}[kind]
    title, definition, shapes = describe(model)
    examples = dict.fromkeys(model.shapes, "3") | dict.fromkeys(model.weights, "0.2")
    if model.join == "smooth":
        examples["slope"] = "-0.5"
    if model.stretched:
        title += ", stretched"
        definition = f"{_paragraph(_STRETCH)}\n\n{definition}"
        shapes += _shapes(STRETCH_SHAPES, "Positive. At 1 and 1 the family is not stretched.")
        examples |= {"spread": "0.8", "tail": "1.2"}
    last = ", `gini`, `threshold` and `head_weight`." if model.join else " and `gini`."
    return _TEMPLATE.format(
        title=title,
        definition=definition,
        kind=kind,
        methods=_METHODS + last,
        shapes=shapes,
        expression=expression,
        example="".join(f"{value}, " for value in examples.values()),
    )


def _plain(model: Model) -> tuple[str, str, str]:
    """Return the title, the definition and the description of the shapes."""
    (form,) = model.sides
    title, density, relatives = _PLAIN[form.name]
    meaning = "Positive, except that c may have either sign." if form.signed else "Positive."
    support = "x >= 1" if form.bounded else "x > 0"
    definition = f"The density for {support} is::\n\n    {density}\n\n{_paragraph(relatives)}"
    return title, definition, _shapes(form.shapes, meaning)


def _composite(model: Model) -> tuple[str, str, str]:
    head, tail = model.sides
    shapes = _shapes(head.shapes, "The shapes of the head.")
    shapes += _shapes(tail.shapes, "The shapes of the tail.")
    if model.join == "mode":
        where = "their common mode"
        condition = "Each side needs a mode: p nu > 1 in its GBII terms."
    else:
        where = "a threshold where both have the same slope"
        condition = "Each side must reach the slope: -p tau < 1 + slope < p nu in its GBII terms."
        shapes += _shapes(("slope",), "The slope of log density against log x at the threshold.")
    definition = (
        f"The density is proportional to that of `{head.name}` up to {where}, and to that of "
        f"`{tail.name}` above it, and it is continuous. `scale` is the tail's. {condition}"
    )
    title = f"The composite with head {head.name} and tail {tail.name}"
    return title, _paragraph(definition), shapes


def _mixture(model: Model) -> tuple[str, str, str]:
    *others, last = (side.name for side in model.sides)
    shapes = "".join(
        _shapes(side.shapes, f"The shapes of component {number}, as in `{side.name}`.")
        for number, side in enumerate(model.sides, 1)
    )
    for number, (ratio, weight) in enumerate(zip(model.ratios, model.weights, strict=True), 2):
        shapes += _shapes((ratio,), f"The scale of component {number} over that of the first.")
        shapes += _shapes((weight,), f"The probability of component {number}, from 0 to 1.")
    definition = (
        "The density is the weighted sum of the components'. `scale` is the first one's, and its "
        "weight is what the others leave of 1. A component without weight counts for nothing."
    )
    return f"The mixture of {', '.join(others)} and {last}", _paragraph(definition), shapes
