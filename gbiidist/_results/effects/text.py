"""What a summary says of spreads, tails, penalised terms and long factors."""

from collections.abc import Iterator

import numpy as np

from gbiidist._data.frequencies import counted, weights_of
from gbiidist._laws.forms import STRETCH_SHAPES
from gbiidist._results.effects.stiffness import too_stiff
from gbiidist._results.fit import Fit
from gbiidist._results.prediction import tail_indices
from gbiidist._results.text.reports import magnitude, significant, spaced

#: A term with more coefficients gets one line, and no predictor gets more lines than the second.
_LONGEST_TERM, _LONGEST_SECTION = 40, 60
#: The penalty on a sharp bend is so steep that from here on it has about as much curvature as the
#: likelihood does.
_FELT = 0.05

#: The name of a coefficient, or a label with a remark that stands for many.
Line = str | tuple[str, str]


def sections(fit: Fit) -> dict[str, list[Line]]:
    """Return the lines of each predictor, under its heading."""
    names, first = list(fit.names.public.values()), len(fit.model.shapes)
    found: dict[str, list[Line]] = {}
    for predictor, place in fit.layout.coefficients.items():
        lines: list[Line] = []
        for term, positions in fit.dataset.terms.items():
            own = [names[first + j] for j in positions if place.start <= first + j < place.stop]
            remark = _remark(fit, term, own) if own else None
            lines += [(term, remark)] if remark else own
        if len(lines) > _LONGEST_SECTION:
            rest = f"and {len(lines) - _LONGEST_TERM:,} more; to_frame() has them all"
            lines[_LONGEST_TERM:] = [("...", rest)]
        found[f"Log {predictor}"] = lines
    return found


def _remark(fit: Fit, term: str, names: list[str]) -> str | None:
    if (smoothing := fit.rows.smoothing) and term in smoothing.weights:
        if term not in fit.dataset.levels:
            return f"{fit.edf[term]:.1f} effective df"
        std = smoothing.weights[term] ** -0.5
        return f"std {std:.3f} between {len(names):,} levels, {fit.edf[term]:,.1f} effective df"
    if len(names) <= _LONGEST_TERM:
        return None
    values = [fit.params[name] for name in names]
    lowest, highest = significant(min(values), 3), significant(max(values), 3)
    return f"{len(names):,} coefficients, from {lowest} to {highest}"


def formula_facts(fit: Fit) -> Iterator[tuple[str, str]]:
    for name in STRETCH_SHAPES:
        predictor = fit.dataset.predictors.get(name)
        if predictor and predictor.coding.formula:
            yield name.capitalize(), spaced(predictor.coding.formula)


def tail_index_range(fit: Fit) -> Iterator[tuple[str, str]]:
    """Yield a line on the rows' tail indexes, if they differ."""
    if fit.layout.rows_stretch and 0 < fit.tail_index < np.inf:
        indices = tail_indices(fit.law(counted(fit.rows)))
        yield "  over the rows", f"from {magnitude(indices.min())} to {magnitude(indices.max())}"


def moment_notes(fit: Fit) -> Iterator[str]:
    """Count the rows that have no mean, or no variance."""
    rows = counted(fit.rows)
    indices, weights = tail_indices(fit.law(rows)), weights_of(rows)
    no_mean, no_variance = (weights[indices <= order].sum() for order in (1, 2))

    def counted_rows(weight: float) -> str:
        is_all = weight == weights.sum()
        return "any of the rows" if is_all else f"{weight:,.10g} of the {fit.nobs:,.10g} rows"

    if no_mean:
        yield (
            f"The mean does not exist for {counted_rows(no_mean)}: their tail index is at most 1. "
            "Every TVaR is infinite there too."
        )
    if no_variance > no_mean:
        yield (
            f"The variance does not exist for {counted_rows(no_variance)}: their tail index is at "
            "most 2."
        )


def _is_rounded_off(fit: Fit) -> bool:
    if not (fit.rows.smoothing and fit.rows.smoothing.thin):
        return False
    optimum = fit.curvature.optimum
    return optimum.problem.shape_penalty("resolution", optimum.z) > _FELT


def effect_notes(fit: Fit) -> Iterator[str]:
    if fit.layout.rows_stretch:
        yield "The shapes and the derived quantities are those of the average spread and tail."
    others = fit.fixed.keys() - {"spread"}
    if "spread" in fit.fixed and fit.model.absorbs_spread(others):
        yield "spread is held, because the other shapes can do all that it does."
    if fit.edf:
        yield (
            "A penalised term counts with its effective degrees of freedom (df), and all errors "
            "take the weights of the penalties as known."
        )
    if _is_rounded_off(fit):
        yield (
            "The law bends as sharply as such thin levels can show. The shapes that set the bend "
            "are less certain than their errors say."
        )
    for term in too_stiff(fit):
        size = fit.dataset.splines[term]["size"]
        yield (
            f"{term} uses {fit.edf[term]:.2f} of its {size - 1} degrees of freedom, and the losses "
            f"bend more than it can follow. Raise k, as with k={2 * size}."
        )
