"""Which families and pairs there are, and what they are called."""

import re
from collections.abc import Sequence

from gbiidist._families.synonyms import our_name_for
from gbiidist._laws.forms import FORMS, Form, Join, Model

ALIASES = {"invburr": "burr"}
#: What the name of a stretched family starts with.
STRETCHED = "stretched_"
#: What the name of a mixture ends with.
MIXTURE = "_mixture"
#: More components than this cannot be told apart in a sample of losses, or searched in good time.
MOST_COMPONENTS = 4
#: The head and the tail of the composites that the paper names.
PAPER = {
    "comgbii": ("gbii", "gbii"),
    "gbiig": ("gbii", "invglmga"),
    "biig": ("betaprime", "invglmga"),
    "bg": ("burr12", "invglmga"),
    "ibg": ("burr", "invglmga"),
    "pg": ("paralogistic", "invglmga"),
    "ipg": ("invparalogistic", "invglmga"),
}


def form_of(name: str) -> Form:
    try:
        return FORMS[ALIASES.get(name, name)]
    except KeyError:
        hint = our_name_for(str(name)) or f"Choose from {', '.join(FORMS)}."
        kind = "a mixture, and " if str(name).endswith(MIXTURE) else ""
        raise ValueError(f"{name!r} is {kind}no plain family. {hint}") from None


def sides(join: Join) -> list[str]:
    """Return the names of the families that can be a side under this join."""
    return [name for name, form in FORMS.items() if not _objection(form, join)]


def _objection(form: Form, join: Join) -> str | None:
    if form.df:
        return (
            f"{form.name} cannot be a side of a composite: its log is not log-concave, so the "
            "slope at the threshold does not determine the join. Use lognorm or a GBII family."
        )
    if form.bounded:
        return (
            f"{form.name} cannot be a side of a composite: its slope is the same everywhere, so it "
            "does not determine a threshold. A burr12 or gbii tail reaches it as a limit."
        )
    if join == "mode" and not form.can_have_mode:
        return (
            f"{form.name} has no mode above zero, so it cannot be joined at the mode. "
            'Use join="smooth".'
        )
    return None


def splice_model(head: str, tail: str, join: Join) -> Model:
    if join not in ("mode", "smooth"):
        raise ValueError(f'join must be "mode" or "smooth", but got {join!r}.')
    for name in head, tail:
        if objection := _objection(FORMS[name], join):
            raise ValueError(objection)
    return Model.splice(FORMS[head], FORMS[tail], join)


def composite_name(head: str, tail: str, join: Join) -> str:
    if join == "smooth":
        return f"{head}_{tail}_smooth"
    return next((name for name, pair in PAPER.items() if pair == (head, tail)), f"{head}_{tail}")


def mixture_model(components: Sequence[str]) -> Model:
    if not 2 <= len(components) <= MOST_COMPONENTS:
        raise ValueError(
            f"A mixture has 2 to {MOST_COMPONENTS} components, but got {len(components)}. Give "
            'each as an argument, as in mixture("gamma", "lognorm"). MixtureDistribution mixes '
            "any number of laws whose parameters are known."
        )
    return Model.mixture([FORMS[name] for name in components])


def mixture_name(components: Sequence[str]) -> str:
    return "_".join(components) + MIXTURE


def components_in(name: str) -> list[str]:
    """Return the names that the name of a mixture joins. One may have an underscore of its own."""
    known = "|".join(plain for plain in FORMS if "_" in plain)
    return re.findall(f"(?:{known})(?![^_])|[^_]+", name.removesuffix(MIXTURE))
