"""The text of a formula as terms. formulaic parses it, but for the groups of ``credibility``."""

import re
from collections.abc import Collection, Container
from itertools import chain, pairwise
from typing import Any

from gbiidist._data.coding.expressions import QUOTED, Expression
from gbiidist._data.coding.factors import Factor
from gbiidist._data.sizes import refuse_count
from gbiidist._data.table import Table
from gbiidist._optional import require

#: The factors whose cells are the levels of one term.
Group = tuple[str, ...]
Terms = list[list[Factor]]

_GROUPS = (
    "Write credibility(a) for an effect of each level, credibility(a) + credibility(b) for two "
    "factors, credibility(a:b) for their cells, and credibility(a/b) for b within a."
)
#: For ``(a + b + c)**2`` formulaic forms all 9 products, and only then drops the repeats.
_MOST_POWER, _MOST_PRODUCTS = 10, 1_000_000
_NESTS, _CROSSES, _OPERATORS = r"(?<!/)/(?!/)", ":", r"[-+*/%@|&^<>=!]+"
#: The operators that leave it open where a factor ends, as in ``a/b * 100``.
_AMBIGUOUS = r"[-+*@|&^<>=]"


def parse(
    text: str, table: Table, reserved: Collection[str], left: str, has_groups: bool
) -> tuple[list[Terms], dict[str, list[Factor]]]:
    """Return the terms of each side, and the factors of each term such as ``credibility(a:b)``.

    There are no sides if the formula has another form. `left` is put before the text. Without
    `has_groups`, ``credibility`` is a function of the caller's.
    """
    formulaic = require("formulaic", "formula", "A formula")
    require("pandas", "formula", "A formula")
    if re.search(r"-\s*offset\(", text):
        raise ValueError(f"In {text!r}, '- offset(x)' would remove a term. Write '+ offset(-x)'.")
    try:
        tokens = _tokens(text, len(table.sources))
        plain, groups = _expand(text, tokens, table.sources) if has_groups else (text, {})
        available = [name for name in table.sources if name not in reserved]
        context = {"__formulaic_variables_available__": available}
        formula = formulaic.Formula.from_spec(left + plain, context=context)
        parts = {key: [_marked(part) for part in group] for key, group in groups.items()}
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        # formulaic marks the place with a terminal's colour codes.
        reason = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        raise ValueError(
            f"The formula {text!r} cannot be read. Arithmetic goes in I(...), categories in "
            f"C(...), and a name with spaces or signs in `backticks`. {reason}"
        ) from error
    names = {key: _cells_name(factors) for key, factors in parts.items()}

    def read(factor: Any) -> Factor:
        return (names[factor.expr], "cells") if factor.expr in names else _as_factor(factor)

    sides: list[Any] = [getattr(formula, side, None) for side in ("lhs", "rhs")]
    if not all(isinstance(side, formulaic.SimpleFormula) for side in sides):
        return [], {}
    terms = [[[read(factor) for factor in term.factors] for term in side] for side in sides]
    return terms, {names[key]: parts[key] for key in parts}


def _as_factor(factor: Any) -> Factor:
    return factor.expr, factor.eval_method.value


def _marked(part: str) -> Factor:
    """Return ``credibility(part)`` as formulaic spells it."""
    import formulaic

    formula: Any = formulaic.Formula(f"credibility({part}) - 1")
    return _as_factor(formula[0].factors[0])


def _cells_name(factors: list[Factor]) -> str:
    parts = (text.removeprefix("credibility(").removesuffix(")") for text, _ in factors)
    return f"credibility({':'.join(parts)})"


def _tokens(text: str, columns: int) -> list[Any]:
    """Return formulaic's tokens, unless an operator among them cannot be served."""
    from formulaic.parser.algos import tokenize

    tokens = list(tokenize(text))
    for at, (token, following) in enumerate(pairwise(tokens)):
        if token.kind is token.Kind.OPERATOR and "|" in token.token:
            raise ValueError(
                f"The formula {text!r} must have the form 'loss ~ terms': '|', as in (1|a), is "
                f"another package's syntax. {_GROUPS}"
            )
        if token.token in ("**", "^") and following.token.isdecimal():
            remedy = "It crosses terms; a power of a number goes in I(...)."
            refuse_count(f"The power in {text!r}", int(following.token), _MOST_POWER, remedy)
            products = _last_width(tokens[:at], columns) ** int(following.token)
            refuse_count(f"The number of products in {text!r}", products, _MOST_PRODUCTS, remedy)
    return tokens


def _last_width(tokens: list[Any], columns: int) -> int:
    """Return the number of terms that the last operand adds up. A dot stands for the `columns`."""
    width, depth = 1, 0
    for token in reversed(tokens):
        depth += (token.token == ")") - (token.token == "(")
        width += (token.token == "+") + (columns - 1) * (token.token == ".")
        if not depth:
            break
    return width


def _expand(text: str, tokens: list[Any], columns: Container[str]) -> tuple[str, dict[str, Group]]:
    """Write each ``credibility`` as a sum of terms, with a made-up name for each set of cells."""
    pieces, done = [], 0
    keys: dict[frozenset[str], str] = {}
    cells: dict[str, Group] = {}
    for token in tokens:
        call = token.token.strip() if token.kind is token.Kind.PYTHON else ""
        if not re.fullmatch(r"credibility\(_*\)", _masked(call)):
            continue
        terms = []
        for group in _groups(call.removeprefix("credibility"), call, columns):
            if len(group) == 1:
                terms.append(f"credibility({group[0]})")
            else:
                terms.append(keys.setdefault(frozenset(group), f"_cells{len(keys)}_"))
                cells.setdefault(terms[-1], group)
        start = token.source_start or 0
        pieces += [text[done:start], f"({' + '.join(terms)})"]
        done = start + len(token.token) + len("{}") * (text[start] == "{")
    return "".join([*pieces, text[done:]]), cells


def _groups(text: str, term: str, columns: Container[str]) -> list[Group]:
    """Return the groups that the argument of ``credibility`` stands for, as lme4 reads it."""
    text = _bare(text)
    if not text:
        raise ValueError(f"{term!r} lacks a factor. {_GROUPS}")
    if re.search(r"[,|]|%in%", _masked(text)):
        raise ValueError(f"{term!r} is another package's syntax. {_GROUPS}")
    nested = _split(text, _NESTS)
    # A division by a constant is arithmetic.
    nests = len(nested) > 1 and all(":" in part or _reads(part, columns) for part in nested)
    parts = nested if nests else _split(text, _CROSSES)
    if len(parts) == 1:
        is_arithmetic = len(_operands(text, columns)) > 1
    else:
        is_arithmetic = any(re.search(_AMBIGUOUS, _masked(part)) for part in parts)
    if is_arithmetic:
        raise ValueError(
            f"{term!r} has an operator between factors that is neither ':' nor '/'. {_GROUPS} "
            "Arithmetic that makes the levels goes in I(...)."
        )
    if len(parts) == 1:
        return [(text,)]
    groups = _groups(parts[0], term, columns)
    for part in parts[1:]:
        inner = _groups(part, term, columns)
        if nests:
            groups += [_union(*groups, each) for each in inner]
        else:
            groups = [_union(outer, each) for outer in groups for each in inner]
    return groups


def _union(*groups: Group) -> Group:
    return tuple(dict.fromkeys(chain(*groups)))


def _operands(text: str, columns: Container[str]) -> set[frozenset[str]]:
    """Return the columns of each operand that reads any. ``zip - zip % 100`` has one such set."""
    parts = _split(_bare(text), _OPERATORS)
    if len(parts) > 1:
        return set().union(*(_operands(part, columns) for part in parts))
    return {_reads(text, columns)} - {frozenset()}


def _reads(text: str, columns: Container[str]) -> frozenset[str]:
    try:
        return frozenset(Expression(text, columns).columns)
    except SyntaxError:  # a piece of a number such as 1e-3, or a fault that formulaic will name
        return frozenset()


def _masked(text: str) -> str:
    """Return the text with underscores for all that is quoted or within brackets."""
    signs, depth = [], 0
    for sign in QUOTED.sub(lambda found: "_" * len(found[0]), text):
        depth -= sign in ")]}"
        signs.append("_" if depth else sign)
        depth += sign in "([{"
    return "".join(signs)


def _bare(text: str) -> str:
    """Return the text without blanks or parentheses around the whole."""
    text = text.strip()
    return _bare(text[1:-1]) if re.fullmatch(r"\(_*\)", _masked(text)) else text


def _split(text: str, separator: str) -> list[str]:
    """Split the text where the separator stands outside quotes and brackets."""
    parts, start = [], 0
    for found in re.finditer(separator, _masked(text)):
        parts.append(text[start : found.start()])
        start = found.end()
    return [*parts, text[start:]]
