"""Every mode-matched pair of families, named ``head_tail`` and built on first use.

Examples
--------
>>> import gbiidist as gb
>>> gb.composites.burr12_glmga.shapes
'p1, tau1, p2, nu2'
>>> gb.composites.burr12_glmga is gb.composite(gb.burr12, gb.glmga)
True
"""

from gbiidist._families import family as _family
from gbiidist._families import names as _names


def _pairs(sides: list[str]) -> dict[str, tuple[str, str]]:
    return {f"{head}_{tail}": (head, tail) for head in sides for tail in sides}


__all__ = list(_pairs(_names.sides("mode")))


def __dir__() -> list[str]:
    return __all__


def __getattr__(name: str) -> _family.Composite:
    pair = _pairs([*_names.FORMS, *_names.ALIASES]).get(name)
    if pair is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return _family.composite(*pair)
    except ValueError as error:
        raise AttributeError(f"There is no composite {name}: {error}") from None
