"""The levels of a category: which the fit can estimate, and which look like mistakes."""

import unicodedata

import numpy as np
from numpy.typing import NDArray

from gbiidist._data.checks import DATE_AS_TEXT, DATE_REMEDY, reads_as_number, warn
from gbiidist._data.coding.layout import refuse_too_large
from gbiidist._data.columns import Categories, Level
from gbiidist._data.table import Table, few

#: Text is meant as numbers if this share of its levels reads as such. A stray "n/a" among many
#: amounts does not make them categories; "3+" among 0, 1 and 2 does.
_NUMERIC_SHARE = 0.9
#: Up to this many levels, even dates or levels of one row may well be meant as categories.
_FEW_LEVELS = 24
#: With fewer rows than this to a level, text names the rows rather than groups them.
_ROWS_A_LEVEL = 3


def learn_levels(column: Categories, name: str, table: Table) -> list[Level]:
    """Return the levels that some row has."""
    levels = column.present()
    refuse_too_large(f"{name!r} has {len(levels):,} levels", len(levels))
    as_labels = f"If they are labels, give it a categorical type or write C({name}) in a formula."
    if not column.declared:
        numbers = sum(reads_as_number(level, formatted=True) for level in levels)
        if numbers >= _NUMERIC_SHARE * len(levels):
            raise ValueError(
                f"{name!r} holds numbers stored as text, such as {table.show_text(column)} "
                f"{as_labels}"
            )
    if len(levels) == 1:
        raise ValueError(
            f"{name!r} is {levels[0]!r} in every row. A single level is collinear with the "
            "intercept, and its effect cannot be estimated. Leave it out."
        )
    if not column.declared and len(levels) > _FEW_LEVELS:
        found = f"{name!r} has {len(levels)} levels in {len(column)} rows, such as {few(levels, 2)}"
        if all(DATE_AS_TEXT.fullmatch(str(level)) for level in levels[:_FEW_LEVELS]):
            warn(f"{found}, which look like dates. {DATE_REMEDY} {as_labels}")
        elif len(column) < _ROWS_A_LEVEL * len(levels):
            warn(f"{found}, and each gets a coefficient. Leave out an identifier. {as_labels}")
    _warn_of_spellings(levels, name)
    return levels


def _warn_of_spellings(levels: list[Level], name: str) -> None:
    spellings: dict[str, list[str]] = {}
    for level in levels:
        if isinstance(level, str):
            plain = " ".join(unicodedata.normalize("NFKC", level).casefold().split())
            spellings.setdefault(plain, []).append(level)
    if repeated := [group for group in spellings.values() if len(group) > 1]:
        shown = "; ".join(" and ".join(map(_distinctly, group)) for group in repeated[:3])
        warn(
            f"{name!r} has levels that differ only in case, spaces or Unicode form: {shown}. They "
            "are fitted apart. If they mean the same, give them one spelling."
        )


def _distinctly(text: str) -> str:
    """Show the code points too, since two forms of an accent look the same."""
    return repr(text) if repr(text) == ascii(text) else f"{text!r} ({text!a})"


def level_codes(
    column: Categories, levels: list[Level], name: str, table: Table
) -> NDArray[np.intp]:
    """Return each row's position in `levels`; no row may fall back on the baseline."""
    codes = column.recode(levels)
    if (unseen := (codes < 0) & (column.codes >= 0)).any():
        raise ValueError(
            f"{name!r} has categories that the fit has not seen: "
            f"{few(column[unseen].present())}, first at {table.where(np.argmax(unseen))}. "
            f"Map them to one of {few(levels)}, or refit on data that have them."
        )
    return codes
