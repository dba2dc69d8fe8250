"""Results that show themselves as a table, in a terminal, a notebook or a data frame."""

import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from html import escape
from itertools import zip_longest
from typing import Any, NamedTuple

from gbiidist._optional import require

_WIDTH = 88


class Column(NamedTuple):
    """A heading, its values (None for a blank), and a format, significant digits or function."""

    heading: str
    values: Sequence[Any]
    format: str | int | Callable[[Any], str] = ""

    def cells(self) -> list[str]:
        return [printable(text) for text in (self.heading, *map(self._cell, self.values))]

    def _cell(self, value: Any) -> str:
        if value is None:
            return ""
        if callable(self.format):
            return self.format(value)
        if isinstance(self.format, str):
            return format(value, self.format)
        return significant(value, self.format)


class Report(ABC):
    """A title, columns of which the first labels the rows, and notes."""

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _columns(self) -> list[Column]: ...

    def _notes(self) -> list[str]:
        return []

    def __repr__(self) -> str:
        padded = []
        for column in self._columns():
            cells = column.cells()
            width = max(map(len, cells))
            padded.append(
                [cell.rjust(width) if column.format else cell.ljust(width) for cell in cells]
            )
        head, *body = ("  ".join(row).rstrip() for row in zip_longest(*padded, fillvalue=""))
        notes = [paragraph(note, _WIDTH, indent="  ") for note in self._notes()]
        return "\n".join([printable(self._title()), head, *body, *notes])

    def _repr_html_(self) -> str:
        columns = self._columns()
        sides = ["right" if column.format else "left" for column in columns]

        def row(tag: str, cells: Sequence[str]) -> str:
            parts = (
                f'<{tag} style="text-align: {side}">{_html(cell)}</{tag}>'
                for side, cell in zip(sides, cells, strict=True)
            )
            return f"<tr>{''.join(parts)}</tr>"

        head, *body = zip(*(column.cells() for column in columns), strict=True)
        rows = "\n".join(row("td", cells) for cells in body)
        notes = "".join(f"\n<p>{_html(note)}</p>" for note in self._notes())
        return (
            f"<table>\n<caption>{_html(self._title())}</caption>\n"
            f"<thead>{row('th', head)}</thead>\n<tbody>\n{rows}\n</tbody>\n</table>{notes}"
        )

    def _frame_columns(self) -> list[Column]:
        return self._columns()

    def to_frame(self) -> Any:
        """Return the table as a pandas data frame, with numbers unrounded."""
        pandas = require("pandas", "frames", "to_frame")
        labels, *columns = self._frame_columns()
        frame = pandas.DataFrame({at: list(column.values) for at, column in enumerate(columns)})
        frame.columns = [column.heading for column in columns]
        frame.index = pandas.Index(list(labels.values), name=labels.heading or None)
        return frame


def money(value: float) -> str:
    if value >= 1e13:
        return f"{value:.1e}"
    return f"{value:,.0f}" if value >= 1000 or value.is_integer() else significant(value, 3)


def significant(value: float, digits: int = 4) -> str:
    """Round to so many digits, but write an amount in full and not with an exponent."""
    if 10 ** (digits - 1) <= abs(value) < 1e10:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".rstrip(".")


def magnitude(value: float, digits: int = 4) -> str:
    """Round a shape or a tail index. Of a huge one only the order of magnitude means anything."""
    return significant(value, digits) if abs(value) < 1e5 else f"{value:.1e}"


def p_value(value: float) -> str:
    return "<0.001" if value < 1e-3 else f"{value:.3f}"


def paragraph(text: str, width: int, label: str = "", indent: str = "") -> str:
    """Wrap text between words only."""
    return textwrap.fill(
        printable(text),
        width,
        initial_indent=label,
        subsequent_indent=indent or " " * len(label),
        break_long_words=False,
        break_on_hyphens=False,
    )


def spaced(formula: str) -> str:
    """Put one space around each ``~`` and ``+`` outside quotes, so that a line can break there."""
    quoted_or_operator = r"""(`[^`]*`|'[^']*'|"[^"]*"|\d[eE]\+\d)|\s*([~+])\s*"""
    text = re.sub(quoted_or_operator, lambda match: match[1] or f" {match[2]} ", formula)
    return " ".join(text.split())


def printable(text: str) -> str:
    """Spell out control characters, which would break the layout or command the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _html(text: str) -> str:
    # Notebooks typeset what lies between two dollar signs, unless they are in different elements.
    return escape(text).replace("$", "<span>$</span>")
