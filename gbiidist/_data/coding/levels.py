"""The levels of a category: which the fit can estimate, and which of them new rows mean."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any, cast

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
#: The most levels that a message pairs with the fit's.
_SHOWN = 5
_NUMBER = re.compile(r"[+-]?\d{1,30}(\.\d*)?", re.ASCII)
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T].*)?", re.ASCII | re.IGNORECASE)
#: Accents, and characters that print as nothing, such as a byte order mark.
_UNSEEN = re.compile("[\u0300-\u036f\u00ad\u200b-\u200f\u2060\ufeff]")
#: A blank between digits parts two numbers. Any other may come and go.
_BLANK = re.compile(r"(?<!\d) | (?!\d)")
#: Among levels that each follow a NUL, one that may be bytes, a flag, a date or a padded number.
_NOT_A_WORD = re.compile(r"\0(b'|true|false|[+-]|0\d|\d+[.-])")


def estimable_levels(column: Categories, name: str) -> list[Level]:
    """Return the levels that some row has, unless there is only one."""
    levels = column.present()
    if len(levels) == 1:
        raise ValueError(
            f"{name!r} is {levels[0]!r} in every row. A single level is collinear with the "
            "intercept, and its effect cannot be estimated. Leave it out."
        )
    return levels


def learn_levels(
    column: Categories, name: str, table: Table, penalised: bool = False
) -> list[Level]:
    """Return the levels of a user's column, and say if they look like a mistake."""
    levels = estimable_levels(column, name)
    if not penalised:
        refuse_too_large(f"{name!r} has {len(levels):,} levels", len(levels))
    as_labels = f"If they are labels, give it a categorical type or write C({name}) in a formula."
    if not column.declared:
        numbers = sum(reads_as_number(level, formatted=True) for level in levels)
        if numbers >= _NUMERIC_SHARE * len(levels):
            raise ValueError(
                f"{name!r} holds numbers stored as text, such as {table.show_text(column)} "
                f"{as_labels}"
            )
    if not column.declared and len(levels) > _FEW_LEVELS:
        found = f"{name!r} has {len(levels)} levels in {len(column)} rows, such as {few(levels, 2)}"
        if all(DATE_AS_TEXT.fullmatch(str(level)) for level in levels[:_FEW_LEVELS]):
            warn(f"{found}, which look like dates. {DATE_REMEDY} {as_labels}")
        elif len(column) < _ROWS_A_LEVEL * len(levels):
            warn(f"{found}, and each gets a coefficient. Leave out an identifier. {as_labels}")
    warn_of_spellings(levels, name)
    return levels


def warn_of_spellings(levels: list[Level], name: str) -> None:
    spellings: dict[str, list[str]] = {}
    for level in levels:
        if isinstance(level, str):
            spellings.setdefault(_spelling(level), []).append(level)
    if repeated := [group for group in spellings.values() if len(group) > 1]:
        shown = "; ".join(" and ".join(map(_distinctly, group)) for group in repeated[:3])
        warn(
            f"{name!r} has levels that differ only in case, spaces or Unicode form: {shown}. They "
            "are fitted apart. If they mean the same, give them one spelling."
        )


def _distinctly(text: Level) -> str:
    """Show the code points too, since two forms of an accent look the same."""
    return repr(text) if repr(text) == ascii(text) else f"{text!r} ({text!a})"


def _folded(text: str) -> str:
    if not text.isascii():
        text = _UNSEEN.sub("", unicodedata.normalize("NFKD", text))
    return text.casefold()


def _spelling(text: str) -> str:
    """Return what is left of a text without its case, blanks and accents."""
    text = " ".join(_folded(text).split())
    return _BLANK.sub("", text) if " " in text else text


def _value(level: Level) -> Any:
    """Return the number, flag or time that a level is, whichever type holds it."""
    if isinstance(level, float):
        with np.errstate(over="ignore"):
            single = np.float32(level)
        return float(str(single)) if float(single) == level else level
    if not isinstance(level, str):
        return level
    if found := _NUMBER.fullmatch(level):
        return float(level) if (found[1] or "").strip(".0") else int(level.partition(".")[0])
    if _DATE.fullmatch(level):
        with suppress(ValueError):
            return datetime.fromisoformat(level)
    return {"true": True, "false": False}.get(level.lower(), level)


def _likeness(level: Level) -> Any:
    """Return what levels share that differ only in their type or spelling."""
    if not isinstance(value := _value(level), str):
        return value
    # Bytes, as SAS files give them, have been written as b'north'.
    return _value(_spelling(value[2:-1] if value.startswith("b'") else value))


def _is_retyped(level: Level, known: Level) -> bool:
    """Whether two levels are one value. As texts, "007" and "7" may be two codes."""
    is_code = isinstance(level, str) and isinstance(known, str) and not _DATE.fullmatch(level)
    return not is_code and _value(level) == _value(known)


def _are_distinct(levels: list[Level]) -> bool:
    """Whether no two can be alike, where that is seen without the cost of `_likeness` for each."""
    if (kinds := set(map(type, levels))) != {str}:
        return kinds == {int}
    joined = "\0" + "\0".join(cast(list[str], levels))
    text = "".join(_folded(joined).split())
    if _NOT_A_WORD.search(text):
        return False
    words = text.split("\0")[1:]
    return len(set(words)) == len(words) == len(levels)


def _look_alikes(column: Categories, levels: list[Level]) -> dict[Level, list[Level]]:
    """Return, for each level that only new rows have, the fit's levels that it may mean."""
    known = set(levels)
    unseen = [level for level in column.present() if level not in known]
    if not unseen or _are_distinct([*levels, *unseen]):
        return {}
    alike: dict[Any, list[Level]] = {}
    for level in levels:
        alike.setdefault(_likeness(level), []).append(level)
    return {level: alike[key] for level in unseen if (key := _likeness(level)) in alike}


def _renamed(column: Categories, names: dict[Level, Level]) -> Categories:
    return replace(column, levels=[names.get(level, level) for level in column.levels])


def _pairs(alike: dict[Level, list[Level]]) -> str:
    pairs = [
        f"{_distinctly(level)} for {' or '.join(map(_distinctly, known))}"
        for level, known in alike.items()
    ]
    return ", ".join(pairs[:_SHOWN]) + f" and {len(pairs) - _SHOWN} more" * (len(pairs) > _SHOWN)


def in_fit_types(
    column: Categories, levels: list[Level]
) -> tuple[Categories, dict[Level, list[Level]]]:
    """Return the column with the fit's levels for equal values, and the other look-alikes."""
    names, spelt = dict(zip(levels, levels, strict=True)), {}
    for level, known in _look_alikes(column, levels).items():
        if len(known) == 1 and _is_retyped(level, known[0]):
            names[level] = known[0]
        else:
            spelt[level] = known
    return _renamed(column, names), spelt


def as_in_fit(column: Categories, levels: list[Level], name: str) -> Categories:
    """Return a column that may have new levels, with the others written as in the fit."""
    column, spelt = in_fit_types(column, levels)
    if sure := {level: known for level, known in spelt.items() if len(known) == 1}:
        warn(
            f"{name!r} has levels that the fit spelt otherwise, in {_rows(column, sure)}: "
            f"{_pairs(sure)}. They are priced as the fit's. Give them its spelling, or another "
            "name if they are new."
        )
        column = _renamed(column, {level: known[0] for level, known in sure.items()})
    if unsure := {level: known for level, known in spelt.items() if level not in sure}:
        warn(
            f"{name!r} has levels that resemble several of the fit's, in {_rows(column, unsure)}: "
            f"{_pairs(unsure)}. They are priced as new. Give them the spelling of one."
        )
    found = column.present()
    is_other_type = isinstance(found[0], str) != isinstance(levels[0], str)
    # Numbers may come as text, but words have nothing in common with them.
    texts = found if isinstance(found[0], str) else levels
    if is_other_type and not any(isinstance(_likeness(text), int | float) for text in texts):
        raise ValueError(
            f"{name!r} had levels such as {levels[0]!r} in the fit, but now has {found[0]!r}, so "
            "no level would be recognised. Give the column the type that it had in the fit."
        )
    return column


def _rows(column: Categories, levels: Iterable[Level]) -> str:
    return f"{np.count_nonzero(column.recode(list(levels)) >= 0):,} of {len(column):,} rows"


def level_codes(
    column: Categories, levels: list[Level], name: str, table: Table
) -> NDArray[np.intp]:
    """Return each row's position in `levels`; no row may fall back on the baseline."""
    if (codes := column.recode(levels)).min(initial=0) >= 0:
        return codes
    column, spelt = in_fit_types(column, levels)
    codes = column.recode(levels)
    if (unseen := (codes < 0) & (column.codes >= 0)).any():
        hint = f" Is it {_pairs(spelt)}?" if spelt else ""
        raise ValueError(
            f"{name!r} has categories that the fit has not seen: "
            f"{few(column[unseen].present())}, first at {table.where(np.argmax(unseen))}.{hint} "
            f"Map them to one of {few(levels)}, or refit on data that have them."
        )
    return codes


def cells_of(parts: list[Categories]) -> Categories:
    """Return the combinations of levels that the rows have, named as in ``north:3``."""
    codes = np.zeros(len(parts[0]), np.intp)
    for part in parts:
        combined = codes * len(part.levels) + part.codes
        _, first, codes = np.unique(combined, return_index=True, return_inverse=True)
    # Quotes keep "a:b" with "c" apart from "a" with "b:c".
    labels = [
        [repr(x) if ":" in str(x) else str(x) for x in part[first].values()] for part in parts
    ]
    return Categories(codes, [":".join(cell) for cell in zip(*labels, strict=True)], True)
