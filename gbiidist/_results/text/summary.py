"""A fit on one screen."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gbiidist._results import confidence
from gbiidist._results.effects import text as effects
from gbiidist._results.fit import Fit
from gbiidist._results.tails.report import check_notes
from gbiidist._results.text import limits
from gbiidist._results.text.atoms import atom_facts, atom_notes
from gbiidist._results.text.estimates import can_be_zero
from gbiidist._results.text.reports import (
    magnitude,
    p_value,
    paragraph,
    printable,
    significant,
    spaced,
)
from gbiidist._results.text.weights import weight_notes

_WIDTH = 72
#: Below this the quantile of Student's t, which the groups call for, is over 4% above the normal's.
_FEW_GROUPS = 30
_ERRORS = {"observed": "observed information", "robust": "robust (sandwich)"}


class Summary(str):
    """Text that shows as itself at a prompt and in a notebook."""

    def __repr__(self) -> str:
        return str(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


class _Remark(NamedTuple):
    """A line of the table whose text runs across the columns."""

    label: str
    text: str


def summarise(fit: Fit, alpha: float) -> Summary:
    design = fit.dataset.coding
    title = f"{fit.family.name}: " + ("maximum likelihood fit" if design is None else "regression")
    facts = [paragraph(value, _WIDTH, f"{label:17}") for label, value in _facts(fit)]
    table = _aligned(list(_rows(fit, alpha)))
    width = max(_WIDTH, *map(len, table))
    lines = [title, "=" * width, *facts, "-" * width, *table]
    if notes := [paragraph(note, _WIDTH, "* ") for note in _notes(fit)]:
        lines += ["-" * width, *notes]
    return Summary("\n".join(lines))


def _facts(fit: Fit) -> Iterator[tuple[str, str]]:
    sample, observations = fit.dataset, fit.rows
    if sample.coding and sample.coding.formula:
        yield "Formula", spaced(sample.coding.formula)
    yield from effects.formula_facts(fit)
    yield "Observations", _describe_rows(fit)
    yield from atom_facts(fit)
    if fit.dataset.dropped:
        yield "Dropped", f"{_count(fit.dataset.dropped, 'row')} with missing values"
    if observations.offset is not None:
        yield "Offset", "added to the log scale"
    yield (
        "Log-likelihood",
        f"{fit.solution.llf:.3f}, with {_count(round(fit.df_model, 1), 'parameter')}",
    )
    yield "AIC, BIC", f"{fit.aic:.2f}, {fit.bic:.2f}"
    yield "Converged", "yes" if fit.solution.converged else "NO"
    yield "At boundary", limits.listed(fit.at_boundary) or "none"
    if sample.groups is None:
        yield "Standard errors", _ERRORS[fit.settings.cov_type]
    else:
        yield "Standard errors", f"clustered, {_count(sample.groups.max() + 1, 'group')}"


def _describe_rows(fit: Fit) -> str:
    rows = fit.rows
    weights = np.broadcast_to(1.0 if rows.weights is None else rows.weights, len(rows.y))
    kinds = {}
    if rows.upper is not None:
        bounded = np.isfinite(rows.upper)
        kinds["right-censored"] = np.isinf(rows.upper)
        kinds["left-censored"] = bounded & (rows.y == 0)
        kinds["in intervals"] = bounded & (rows.y > 0)
    if rows.trunc_lower is not None:
        kinds["truncated below"] = rows.trunc_lower > 0
    if rows.trunc_upper is not None:
        kinds["truncated above"] = np.isfinite(rows.trunc_upper)
    total = f"{fit.nobs:,.10g}"
    if rows.weights is not None:
        total += f" (the weights of {_count(len(rows.y), 'row')})"
    parts = [
        f"all {kind}" if mask.all() else f"{weights[mask].sum():,.10g} {kind}"
        for kind, mask in kinds.items()
        if mask.any()
    ]
    return "; ".join([total, *parts])


def _rows(fit: Fit, alpha: float) -> Iterator[Sequence[str]]:
    ends = confidence.of_parameters(fit, alpha)
    regression, shapes = fit.dataset.coding is not None, fit.model.shapes
    tested = can_be_zero(fit) - set(shapes)
    header = ["", "estimate", "std err", f"[{50 * alpha:g}%", f"{100 - 50 * alpha:g}%]"]
    yield header + ["P>|z|"] * regression

    def row(name: effects.Line) -> Sequence[str]:
        if not isinstance(name, str):
            return _Remark("  " + printable(name[0]), name[1])
        number = magnitude if name in shapes else significant
        cells = ["  " + printable(name), number(fit.params[name])]
        if name in fit.settings.fixed:
            return [*cells, "fixed"]
        if math.isnan(fit.bse[name]):
            return [*cells, "at edge" if name in fit.at_boundary else "unknown"]
        cells += map(number, (fit.bse[name], *ends[name]))
        if regression and name in tested:
            cells.append(p_value(fit.pvalues[name]))
        return cells

    sections: dict[str, Any] = {"Parameters": list(fit.params)[: fit.layout.odds_places.start]}
    if regression:
        sections = {**effects.sections(fit), "Shapes": shapes}
    sections["Atoms"] = fit.names.odds
    for heading, names in sections.items():
        if names:
            yield [heading]
            yield from map(row, names)
    if fit.model.mixed:
        yield ["Components"]
        yield from _components(fit)
    yield ["Derived"]
    for name, (value, error, low, high) in confidence.of_derived(fit, alpha).items():
        label, number = "tail index", magnitude
        if name == "threshold":
            label, number = "baseline threshold" if regression else "threshold", significant
        cells = ["  " + label, number(value)]
        if low < high:
            cells += [number(error) if error < math.inf else "at edge", number(low), number(high)]
        yield cells
    yield from (_Remark("  " + label, text) for label, text in effects.tail_index_range(fit))


def _components(fit: Fit) -> Iterator[_Remark]:
    """Yield each component of a mixture as it is in the baseline row."""
    frozen = fit.law(confidence.baseline(fit))
    for k, (law, weight) in enumerate(zip(frozen.components, frozen.weights, strict=True)):
        median = significant(np.ravel(law.median())[0])
        index = magnitude(float(fit.model.sides[k].tail_index(fit.solution.params)))
        text = f"weight {significant(weight, 3)}, median {median}, tail index {index}"
        yield _Remark(f"  {k + 1} {law.dist.name}", text if weight else "vanished")


def _notes(fit: Fit) -> Iterator[str]:
    if not (fit.solution.converged or fit.solution.collapsed):
        yield "The optimiser has not converged: these values may not be the maximum."
    yield from weight_notes(fit.dataset)
    yield from check_notes(fit)
    yield from fit.unseen_notes
    yield from fit.solution.limits
    yield from atom_notes(fit)
    if set(fit.solution.at_boundary) - set(fit.held):
        yield (
            "A parameter at an edge has no Wald error, and its value only marks where the search "
            'stopped; conf_int(method="profile") bounds it. The other errors hold at that edge, '
            "but the intervals of derived quantities and predictions allow for leaving it."
        )
    if fit.uncertainty.kink:
        yield limits.kink(fit.uncertainty.kink)
    lacking = [name for name, error in fit.bse.items() if math.isnan(error)]
    if unknown := [name for name in lacking if name not in fit.at_boundary]:
        yield limits.undetermined(unknown)
    if fit.dataset.groups is not None and fit.dataset.groups.max() + 1 < _FEW_GROUPS:
        yield f"With fewer than {_FEW_GROUPS} groups, clustered errors tend to be too small."
    yield from effects.effect_notes(fit)
    if fit.layout.rows_stretch:
        yield from effects.moment_notes(fit)
    elif fit.tail_index <= 1:
        yield "The mean does not exist: the tail index is at most 1. Every TVaR is infinite too."
    elif fit.tail_index <= 2:
        yield "The variance does not exist: the tail index is at most 2."
    if fit.dataset.coding is not None and len(fit.model.sides) > 1:
        yield "The baseline has every covariate and offset 0, and each category at its first level."


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    split = [row[:1] if isinstance(row, _Remark) else row for row in rows]
    widths = [max(len(row[j]) for row in split if j < len(row)) for j in range(len(rows[0]))]
    lines = []
    for row in rows:
        cells = map(str.rjust, row[1:], [max(width, 8) for width in widths[1:]])
        text = [row.text] if isinstance(row, _Remark) else cells
        lines.append("  ".join([row[0].ljust(widths[0]), *text]).rstrip())
    return lines


def _count(count: Any, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * int(count != 1)
