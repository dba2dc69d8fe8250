"""The families that a user names, or that a comparison tries by default."""

from collections.abc import Iterable
from itertools import product
from typing import Any

from gbiidist import composites
from gbiidist._families.family import PLAIN, Family, composite, stretched
from gbiidist._families.mixtures import mixture
from gbiidist._families.names import (
    ALIASES,
    MIXTURE,
    PAPER,
    STRETCHED,
    components_in,
    composite_name,
    sides,
)
from gbiidist._families.synonyms import our_name_for, suggestion
from gbiidist._laws.forms import FORMS

# These are betaprime and gamma with other parameters, so they would only repeat a row.
_TWINS = ("f", "chi2")
# The smooth GBII-GBII contains every other splice. The second is the cheap one that most often wins
# on real money columns, whose tails tend to taper: it bends a power law into a Weibull tail.
_SMOOTH = ("gbii_gbii_smooth", "fisk_weibull_min_smooth")


def as_family(family: Any) -> Family:
    """Return a family that is given as itself or by name."""
    if isinstance(family, Family):
        return family
    if not isinstance(family, str):
        hint = our_name_for(str(getattr(getattr(family, "dist", family), "name", "")))
        raise TypeError(
            "family must be one of gbiidist's, such as gbiidist.comgbii, or its name, "
            f"neither frozen nor from scipy.stats; it is {family!r:.80}. {hint}".rstrip()
        )
    if family.startswith(STRETCHED):
        return stretched(as_family(family.removeprefix(STRETCHED)))
    if family.endswith(MIXTURE):
        return mixture(*components_in(family))
    if family in PAPER:
        return composite(*PAPER[family])
    if (plain := ALIASES.get(family, family)) in PLAIN:
        return PLAIN[plain]
    if family.endswith("_smooth") and (pair := _smooth_pairs().get(family)):
        return composite(*pair, "smooth")
    if isinstance(found := getattr(composites, family, None), Family):
        return found
    hint = suggestion(family, [*FORMS, *PAPER, *dir(composites)])
    raise ValueError(f"There is no family named {family!r}. {hint}")


def _smooth_pairs() -> dict[str, tuple[str, str]]:
    pairs = product(sides("smooth"), repeat=2)
    return {composite_name(head, tail, "smooth"): (head, tail) for head, tail in pairs}


def candidates(families: Any, truncated: bool = False) -> list[Family]:
    """Return the distinct families that the argument of `compare` asks for."""
    if families is None or (isinstance(families, str) and families == "all"):
        plain = [name for name in FORMS if name not in _TWINS]
        if families is None and not truncated:
            # Losses from the ground up do not start with their highest density.
            plain.remove("pareto")
        pairs = [f"{head}_{tail}" for head in plain for tail in plain] if families else []
        offered = set(dir(composites))
        families = [*plain, *PAPER, *_SMOOTH, *(pair for pair in pairs if pair in offered)]
    elif isinstance(families, str) or not isinstance(families, Iterable):
        families = [families]
    chosen = {family.name: family for family in map(as_family, families)}
    if not chosen:
        raise ValueError("families is empty. Name some, or leave it out for the default set.")
    return list(chosen.values())
