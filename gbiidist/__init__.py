"""GBII and composite loss distributions for scipy.stats."""

import importlib as _importlib
import typing as _typing

from gbiidist import composites
from gbiidist._families.family import PLAIN as _PLAIN
from gbiidist._families.family import Composite, Family, composite, stretched
from gbiidist._families.frozen import FrozenComposite, FrozenFamily
from gbiidist._families.integrated import IntegratedDistribution
from gbiidist._families.mixtures import FrozenMixture, Mixture, mixture
from gbiidist._families.synonyms import our_name_for as _our_name_for
from gbiidist._payments.distribution import ModifiedDistribution
from gbiidist._payments.mixture import MixtureDistribution

if _typing.TYPE_CHECKING:
    from gbiidist import metrics, plots, regression
    from gbiidist._averaging.average import average
    from gbiidist._averaging.result import ModelAverage
    from gbiidist._resampling.bootstrap import BootstrapResult
    from gbiidist._resampling.goodness import GoodnessOfFit
    from gbiidist._results.effects.credibility import CredibilityTable
    from gbiidist._results.rating.relativities import Relativities
    from gbiidist._results.tails.report import TailCheck
    from gbiidist._results.terms import TermTests
    from gbiidist._workflow.comparison import compare
    from gbiidist._workflow.mle import mle
    from gbiidist._workflow.ranking import Comparison
    from gbiidist._workflow.result import FitResult

__version__ = "0.2.0"

# The GBII and its special cases.
gbii = _PLAIN["gbii"]
betaprime = _PLAIN["betaprime"]
burr12 = _PLAIN["burr12"]
burr = invburr = _PLAIN["burr"]
glmga = _PLAIN["glmga"]
invglmga = _PLAIN["invglmga"]
paralogistic = _PLAIN["paralogistic"]
invparalogistic = _PLAIN["invparalogistic"]
fisk = _PLAIN["fisk"]
lomax = _PLAIN["lomax"]
invlomax = _PLAIN["invlomax"]
f = _PLAIN["f"]
halft = _PLAIN["halft"]
halfcauchy = _PLAIN["halfcauchy"]

# Its limits.
gengamma = _PLAIN["gengamma"]
gamma = _PLAIN["gamma"]
invgamma = _PLAIN["invgamma"]
weibull_min = _PLAIN["weibull_min"]
invweibull = _PLAIN["invweibull"]
lognorm = _PLAIN["lognorm"]
chi2 = _PLAIN["chi2"]
expon = _PLAIN["expon"]
rayleigh = _PLAIN["rayleigh"]
halfnorm = _PLAIN["halfnorm"]
glogm = _PLAIN["glogm"]
pareto = _PLAIN["pareto"]

# Heavier than any of them.
logt = _PLAIN["logt"]
logcauchy = _PLAIN["logcauchy"]

# The paper's composites.
comgbii = composite(gbii, gbii)
gbiig = composite(gbii, invglmga)
biig = composite(betaprime, invglmga)
bg = composite(burr12, invglmga)
ibg = composite(invburr, invglmga)
pg = composite(paralogistic, invglmga)
ipg = composite(invparalogistic, invglmga)

__all__ = [
    "BootstrapResult",
    "Comparison",
    "Composite",
    "CredibilityTable",
    "Family",
    "FitResult",
    "FrozenComposite",
    "FrozenFamily",
    "FrozenMixture",
    "GoodnessOfFit",
    "IntegratedDistribution",
    "Mixture",
    "MixtureDistribution",
    "ModelAverage",
    "ModifiedDistribution",
    "Relativities",
    "TailCheck",
    "TermTests",
    "average",
    "betaprime",
    "bg",
    "biig",
    "burr",
    "burr12",
    "chi2",
    "comgbii",
    "compare",
    "composite",
    "composites",
    "expon",
    "f",
    "fisk",
    "gamma",
    "gbii",
    "gbiig",
    "gengamma",
    "glmga",
    "glogm",
    "halfcauchy",
    "halfnorm",
    "halft",
    "ibg",
    "invburr",
    "invgamma",
    "invglmga",
    "invlomax",
    "invparalogistic",
    "invweibull",
    "ipg",
    "logcauchy",
    "lognorm",
    "logt",
    "lomax",
    "metrics",
    "mixture",
    "mle",
    "paralogistic",
    "pareto",
    "pg",
    "plots",
    "rayleigh",
    "regression",
    "stretched",
    "weibull_min",
]

# These are imported on first use: some need an extra, and none should slow the import.
_MODULES = ("estimator", "metrics", "plots", "reference", "regression", "strategies")
_HOMES = {
    "BootstrapResult": "_resampling.bootstrap",
    "Comparison": "_workflow.ranking",
    "ModelAverage": "_averaging.result",
    "average": "_averaging.average",
    "CredibilityTable": "_results.effects.credibility",
    "FitResult": "_workflow.result",
    "GoodnessOfFit": "_resampling.goodness",
    "Relativities": "_results.rating.relativities",
    "TailCheck": "_results.tails.report",
    "TermTests": "_results.terms",
    "compare": "_workflow.comparison",
    "mle": "_workflow.mle",
}


def __getattr__(name: str) -> _typing.Any:
    if name in _MODULES:
        return _importlib.import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(_importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    message = f"module {__name__!r} has no attribute {name!r}"
    raise AttributeError(f"{message}. {hint}" if (hint := _our_name_for(name)) else message)


def __dir__() -> list[str]:
    return list({*globals(), *__all__})
