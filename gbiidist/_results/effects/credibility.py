"""The effect and the credibility of each level of a ``credibility`` term."""

from dataclasses import dataclass

import numpy as np

from gbiidist._data.frequencies import weights_of
from gbiidist._data.table import few
from gbiidist._numerics.arrays import Array, Index
from gbiidist._results.effects.layout import design_of
from gbiidist._results.effects.marginal import given_the_rest
from gbiidist._results.fit import Fit
from gbiidist._results.terms import terms_of
from gbiidist._results.text.reports import Column, Report, significant

#: A longer table prints only its lowest and highest effects, half as many of each.
_MOST_PRINTED = 20


@dataclass(frozen=True, repr=False, eq=False)
class CredibilityTable(Report):
    """The levels of one ``credibility`` term, from `FitResult.credibility`.

    A long table prints only its extremes, and `to_frame` returns all of it.

    Attributes
    ----------
    term : str
        The name of the term.
    std : float
        The standard deviation of the effects between levels.
    levels : list
        The levels, in the order of the arrays below.
    counts : ndarray
        The number of losses, or their total weight.
    effects, errors : ndarray
        What each level adds to the log scale, or to the log spread or log tail, and its standard
        error.
    relativities : ndarray
        The exponentials of the effects.
    credibility : ndarray
        The weight Z of a level's own experience, against 1 - Z for the average. For `lognorm` it
        is Bühlmann's ``n / (n + s**2 / std**2)``.
    """

    __module__ = "gbiidist"

    term: str
    std: float
    levels: list[object]
    counts: Array
    effects: Array
    errors: Array
    credibility: Array

    @property
    def relativities(self) -> Array:
        return np.exp(self.effects)

    def _title(self) -> str:
        return (
            f"{self.term}: {len(self.levels):,} levels, with a standard deviation of "
            f"{significant(self.std, 3)} between them"
        )

    def _frame_columns(self) -> list[Column]:
        return [
            Column("level", self.levels),
            Column("losses", self.counts.tolist(), ",.6g"),
            Column("effect", self.effects.tolist(), ".4f"),
            Column("std_err", self.errors.tolist(), ".4f"),
            Column("relativity", self.relativities.tolist(), ".3f"),
            Column("credibility", self.credibility.tolist(), ".3f"),
        ]

    def _columns(self) -> list[Column]:
        if len(self.levels) <= _MOST_PRINTED:
            return self._frame_columns()
        order, half = np.argsort(self.effects), _MOST_PRINTED // 2
        shown = [*order[:half], *order[-half:]]
        return [
            column._replace(values=[column.values[row] for row in shown])
            for column in self._frame_columns()
        ]

    def _notes(self) -> list[str]:
        if len(self.levels) <= _MOST_PRINTED:
            return []
        half = _MOST_PRINTED // 2
        return [f"These are the {half} lowest and the {half} highest. to_frame() has every level."]


def credibility_table(fit: Fit, name: str | None) -> CredibilityTable:
    terms = terms_of(fit, "credibility").items()
    offered = {key: term for key, term in terms if term.is_credibility}
    if not offered:
        raise ValueError("This fit has no credibility(...) term that is estimated.")
    if name not in offered and (name is not None or len(offered) > 1):
        raise ValueError(f"term must be one of {few(offered)}, not {name!r}.")
    name = name or next(iter(offered))
    term = offered[name]
    design = design_of(fit.rest, term.predictor)
    counts = np.empty(len(design.columns))
    counts[design.positions] = design.matrix.sums(weights_of(fit.rest))
    return CredibilityTable(
        name,
        term.std,
        list(fit.dataset.levels[name]),
        counts[design.penalties[name]],
        term.effects,
        term.covariance.errors,
        _credibilities(fit, name, term.places),
    )


def _credibilities(fit: Fit, term: str, places: Index) -> Array:
    """Return those of a term's levels, each with all the others known, or nan for a fixed one."""
    optimum, shares = fit.curvature.optimum, np.full(len(places), np.nan)
    own = optimum.problem.size + optimum.problem.penalised[term][0]
    information = given_the_rest(optimum, optimum.hessian, own).diagonal()
    # The penalty is the information of the average, and the rest is the level's own.
    penalty, free = optimum.problem.ridge[own], [optimum.names[j] not in fit.held for j in places]
    shares[free] = 1 - penalty / np.maximum(information, penalty)
    return shares
