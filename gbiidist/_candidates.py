"""The families that a user names, or that a comparison tries by default."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

import gbiidist
from gbiidist import composites
from gbiidist._families.family import Family
from gbiidist._families.names import ALIASES, PAPER
from gbiidist._laws.forms import FORMS

# These are betaprime and gamma with other parameters, so they would only repeat a row.
_TWINS = ("f", "chi2")


def as_family(family: Any) -> Family:
    """Return a family that is given as itself or by name."""
    if isinstance(family, Family):
        return family
    if not isinstance(family, str):
        raise TypeError(
            "A family must be one of gbiidist's, such as gbiidist.comgbii, or its name, "
            f"neither frozen nor from scipy.stats; got {family!r:.80}."
        )
    if family in (*FORMS, *PAPER, *ALIASES):
        return getattr(gbiidist, family)
    if isinstance(found := getattr(composites, family, None), Family):
        return found
    close = get_close_matches(family.lower(), [*FORMS, *PAPER, *dir(composites)])
    hint = f"Did you mean {' or '.join(map(repr, close))}?" if close else "Try 'gbii' or 'comgbii'."
    raise ValueError(f"There is no family named {family!r}. {hint}")


def candidates(families: Any) -> list[Family]:
    """Return the distinct families that the argument of `compare` asks for."""
    if families is None or (isinstance(families, str) and families == "all"):
        plain = [name for name in FORMS if name not in _TWINS]
        pairs = [f"{head}_{tail}" for head in plain for tail in plain] if families else []
        offered = set(dir(composites))
        families = [*plain, *PAPER, *(pair for pair in pairs if pair in offered)]
    elif isinstance(families, str) or not isinstance(families, Iterable):
        families = [families]
    chosen = {family.name: family for family in map(as_family, families)}
    if not chosen:
        raise ValueError("families is empty. Name some, or leave it out for the default set.")
    return list(chosen.values())
