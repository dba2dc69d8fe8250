"""What books and other packages call our families, so that an error can name ours."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

from gbiidist._laws.forms import FORMS

#: Other names of each family, in lower case and without punctuation. They are not accepted as
#: aliases, since their parameters differ from ours in name, order or meaning.
_SYNONYMS = {
    "gbii": "gb2 genbetaii genbeta2 generalizedbeta2 generalizedbetaii generalizedbetaprime "
    "generalizedbetaofthesecondkind trbeta transformedbeta genf generalizedf",
    "betaprime": "beta2 betaii invertedbeta pearson6 pearsonvi",
    "burr12": "singhmaddala sinmad burrxii pareto4 paretoiv",
    "burr": "dagum burr3 burriii inverseburr mielke",
    "fisk": "loglogistic llogis pareto3 paretoiii",
    "lomax": "pareto2 paretoii",
    "pareto": "pareto1 paretoi singleparameterpareto",
    "invlomax": "invpareto inversepareto inverselomax",
    "invparalogistic": "inverseparalogistic invparalogis",
    "paralogistic": "paralogis",
    "gengamma": "generalizedgamma stacy trgamma transformedgamma invtrgamma",
    "gamma": "erlang",
    "invgamma": "inversegamma",
    "weibull_min": "weibull",
    "invweibull": "frechet inverseweibull",
    "lognorm": "lognormal lnorm",
    "expon": "exponential exp",
    "chi2": "chisq chisquare chisquared",
    "halfnorm": "halfnormal",
    "logt": "logstudent logstudentt",
}
_OURS = {other: ours for ours, others in _SYNONYMS.items() for other in others.split()}
_GENERALIZED_PARETO = ("genpareto", "generalizedpareto", "gpd")


def our_name_for(name: str) -> str:
    """Return a sentence that names our family for another name of it, or nothing."""
    key = re.sub(r"[^a-z0-9]", "", name.lower().replace("ised", "ized").replace("é", "e"))
    if key in _GENERALIZED_PARETO:
        return (
            "With a positive shape xi, as in SciPy, that is 'lomax' with c = 1 / xi. The "
            "three-parameter generalized Pareto of actuar is 'betaprime'."
        )
    ours = _OURS.get(key, key if key in FORMS else None)
    return f"Did you mean {ours!r}? That is its name here." if ours else ""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence on what an unknown name of a family may have meant."""
    if sentence := our_name_for(name):
        return sentence
    close = get_close_matches(name.lower(), [*known, *_OURS])
    ours = dict.fromkeys(_OURS.get(match, match) for match in close)
    return f"Did you mean {' or '.join(map(repr, ours))}?" if ours else "Try 'gbii' or 'lognorm'."
