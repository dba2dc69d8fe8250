"""The families, declared apart from the fast code so that the two check each other."""

from collections.abc import Callable

from gbiidist.reference._laws import Plain
from gbiidist.reference._numerics import Real, mp
from gbiidist.reference._standard import Exponential, LogBetaPrime, LogGamma, Normal, Student


def _gbii(p: Real, nu: Real, tau: Real, mu: Real = 1) -> Plain:
    """Return the law of mu (G_nu / G_tau)**(1/p), where each G is a gamma variable."""
    return Plain(LogBetaPrime(nu, tau), p, mu)


def _gengamma(a: Real, c: Real, mu: Real = 1) -> Plain:
    """Return the law of mu G_a**(1/c)."""
    return Plain(LogGamma(a), c, mu)


PLAIN: dict[str, Callable[..., Plain]] = {
    "gbii": lambda p, nu, tau: _gbii(p, nu, tau),
    "betaprime": lambda a, b: _gbii(1, a, b),
    "burr12": lambda c, d: _gbii(c, 1, d),
    "burr": lambda c, d: _gbii(c, d, 1),
    "invburr": lambda c, d: _gbii(c, d, 1),
    "glmga": lambda p, nu: _gbii(p, nu, 0.5),
    "invglmga": lambda p, tau: _gbii(p, 0.5, tau),
    "paralogistic": lambda p: _gbii(p, 1, p),
    "invparalogistic": lambda p: _gbii(p, p, 1),
    "fisk": lambda c: _gbii(c, 1, 1),
    "lomax": lambda c: _gbii(1, 1, c),
    "invlomax": lambda c: _gbii(1, c, 1),
    "f": lambda dfn, dfd: _gbii(1, dfn / 2, dfd / 2, mu=dfd / dfn),
    "halft": lambda df: _gbii(2, 0.5, df / 2, mu=mp.sqrt(df)),
    "halfcauchy": lambda: _gbii(2, 0.5, 0.5),
    "gengamma": lambda a, c: _gengamma(a, c),
    "gamma": lambda a: _gengamma(a, 1),
    "invgamma": lambda a: _gengamma(a, -1),
    "weibull_min": lambda c: _gengamma(1, c),
    "invweibull": lambda c: _gengamma(1, -c),
    "chi2": lambda df: _gengamma(df / 2, 1, mu=2),
    "expon": lambda: _gengamma(1, 1),
    "rayleigh": lambda: _gengamma(1, 2, mu=mp.sqrt(2)),
    "halfnorm": lambda: _gengamma(0.5, 2, mu=mp.sqrt(2)),
    "glogm": lambda sigma: _gengamma(0.5, -1 / sigma, mu=2**-sigma),
    "lognorm": lambda s: Plain(Normal(), 1 / s),
    "pareto": lambda b: Plain(Exponential(), b),
    "logt": lambda df, s: Plain(Student(df), 1 / s),
    "logcauchy": lambda s: Plain(Student(1), 1 / s),
}

#: In a composite, a GBII side takes its free shapes among p, nu and tau, and its scale is mu.
SIDES: dict[str, Callable[..., Plain]] = {
    **{name: law for name, law in PLAIN.items() if name != "pareto"},
    "f": PLAIN["betaprime"],
    "halft": lambda tau: _gbii(2, 0.5, tau),
}

PAPER = {
    "comgbii": ("gbii", "gbii"),
    "gbiig": ("gbii", "invglmga"),
    "biig": ("betaprime", "invglmga"),
    "bg": ("burr12", "invglmga"),
    "ibg": ("invburr", "invglmga"),
    "pg": ("paralogistic", "invglmga"),
    "ipg": ("invparalogistic", "invglmga"),
}
