"""The terms of a regression, each taken as a whole: its test, and its relativities."""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.sparse.linalg import LinearOperator, cg

from gbiidist._data.design import INTERCEPT
from gbiidist._numerics import structured
from gbiidist._numerics.arrays import Array, Index
from gbiidist._numerics.structured import AnyMatrix, dense, plus_product, row_squares
from gbiidist._results.covariance import Covariance
from gbiidist._results.effects.layout import design_of
from gbiidist._results.fit import Fit
from gbiidist._results.text.reports import Column, Report, p_value

#: A correlation matrix with an eigenvalue under this is singular but for rounding.
_SINGULAR = 1e-10
#: Conjugate gradients solve a regular one of many levels to this tolerance, in fewer steps.
_TOLERANCE, _MOST_STEPS = 1e-8, 2000


@dataclass(frozen=True)
class Term:
    """The coefficients of one term. Where it has levels, their differences from the baseline."""

    effects: Array
    covariance: Covariance
    #: The baseline and then the level of each effect, if the term is a factor coded by indicators.
    #: A ``credibility`` term has no baseline.
    levels: list[str] | None
    #: "scale", "spread", "tail" or "odds", and the places of its coefficients among the parameters.
    predictor: str
    places: Index
    #: The weight of the penalty on each effect: the reciprocal of its variance, or 0.
    penalty: Array

    @property
    def is_credibility(self) -> bool:
        return bool(self.levels and self.penalty.all())

    @property
    def std(self) -> float:
        """The standard deviation between the levels of a ``credibility`` term."""
        return float(self.penalty[0] ** -0.5)


def terms_of(fit: Fit, purpose: str) -> dict[str, Term]:
    dataset = fit.dataset
    if dataset.coding is None:
        raise ValueError(f"{purpose} needs a regression, but this fit has no covariates.")
    all_columns, penalties, terms = dataset.columns, _penalties(fit), {}
    for term, positions in dataset.terms.items():
        if term == INTERCEPT or not positions:
            continue
        at = len(fit.model.shapes) + np.array(positions)
        effects, covariance = fit.vector[at], fit.uncertainty[at]
        columns, penalty = [all_columns[position] for position in positions], penalties[at]
        levels = _indicated(term, columns, [str(level) for level in dataset.levels.get(term, ())])
        if levels and len(levels) == len(columns) and not penalty.any():
            # Without an intercept the baseline has a coefficient too.
            effects, penalty = effects[1:] - effects[0], penalty[1:]
            root, lacking = covariance.root, covariance.lacking
            root = plus_product(root[1:], -np.ones((len(effects), 1)), dense(root[:1]).T)
            covariance = Covariance(root, lacking[1:] | lacking[0])
        terms[term] = Term(effects, covariance, levels, fit.layout.predictor_at(at[0]), at, penalty)
    return terms


def _penalties(fit: Fit) -> Array:
    """Return the weight of the penalty on each parameter."""
    penalties, smoothing = np.zeros(len(fit.vector)), fit.rows.smoothing
    for predictor, place in fit.layout.coefficients.items():
        for term, positions in design_of(fit.rows, predictor).penalties.items():
            penalties[place][positions] = smoothing.weights.get(term, 0.0) if smoothing else 0.0
    return penalties


def _indicated(term: str, columns: list[str], levels: list[str]) -> list[str] | None:
    """Return the levels, baseline first, if each column is the indicator of one of them."""
    if columns == [f"{term}[{level}]" for level in levels]:
        return levels
    level_of = {f"{term}[T.{level}]": level for level in levels}
    if len(columns) != len(levels) - 1 or not level_of.keys() >= set(columns):
        return None
    others = [level_of.pop(column) for column in columns]
    return [*level_of.values(), *others]


@dataclass(frozen=True, repr=False, eq=False)
class TermTests(Report):
    """A Wald test of each term of a regression, from `FitResult.test_terms`.

    Attributes
    ----------
    model : str
        The name of the family.
    statistics, df, pvalues : dict
        The chi-squared statistic, its degrees of freedom and the p-value, by term. They are nan
        for a term whose coefficients are all fixed, or lack a joint covariance. The test of a
        penalised term is approximate, and its degrees of freedom are not whole.
    """

    __module__ = "gbiidist"

    model: str
    statistics: dict[str, float]
    df: dict[str, float]

    @property
    def pvalues(self) -> dict[str, float]:
        return {
            term: float(special.chdtrc(self.df[term], statistic))
            for term, statistic in self.statistics.items()
        }

    def _title(self) -> str:
        return f"Wald tests of the terms of {self.model}, each given the others"

    def _columns(self) -> list[Column]:
        return [
            Column("term", list(self.df)),
            Column("df", list(self.df.values()), ".4g"),
            Column("statistic", list(self.statistics.values()), ".2f"),
            Column("p-value", list(self.pvalues.values()), p_value),
        ]

    def _notes(self) -> list[str]:
        if not np.isnan(list(self.statistics.values())).any():
            return []
        return [
            "A term has no test if its coefficients are fixed, if one is at an edge, or if they "
            "outnumber the clusters. Compare the likelihoods of fits with and without it."
        ]


def wald_tests(fit: Fit) -> TermTests:
    statistics: dict[str, float] = {}
    df: dict[str, float] = {}
    for name, term in (terms_of(fit, "test_terms") | _terms_of_odds(fit)).items():
        free = term.covariance.errors != 0
        errors, df[name] = term.covariance.errors[free], int(free.sum())
        root = term.covariance.root[free]
        statistics[name] = _quadratic_form(
            term.effects[free] / errors, root * (1 / errors[:, None])
        )
        if term.penalty.any():
            shrinking = (
                root * np.where(np.isnan(errors), np.nan, np.sqrt(term.penalty[free]))[:, None]
            )
            scale, df[name] = _shrunk_chi_squared(shrinking)
            statistics[name] /= scale
    return TermTests(fit.family.name, statistics, df)


def _terms_of_odds(fit: Fit) -> dict[str, Term]:
    """Return each term of the atoms' odds, with its coefficients for all the atoms together."""
    if fit.rows.odds is None:
        return {}
    starts = np.array([place.start for place in fit.layout.odds.values()])
    terms = {}
    for term, positions in fit.dataset.predictors["odds"].terms.items():
        if term != f"odds:{INTERCEPT}" and positions:
            at = np.add.outer(starts, positions).ravel()
            covariance = fit.uncertainty[at]
            terms[term] = Term(fit.vector[at], covariance, None, "odds", at, np.zeros(len(at)))
    return terms


def _shrunk_chi_squared(root: AnyMatrix) -> tuple[float, float]:
    """Return the factor and the degrees of freedom of the statistic's law, if a term has no effect.

    A penalty leaves each direction a share of its variance, and the shares are the eigenvalues of
    the identity less ``root @ root.T``. The mean and variance are matched, as Satterthwaite did.
    """
    trace = row_squares(root).sum()
    total, squares = len(root) - trace, len(root) - 2 * trace + structured.squared_gram(root)
    return (float(squares / total), float(total**2 / squares)) if total > 0 else (np.nan, np.nan)


def _quadratic_form(scores: Array, root: AnyMatrix) -> float:
    """Return that in the inverse of the correlations ``root @ root.T``."""
    if not len(scores) or not np.isfinite(scores).all():
        return np.nan
    if len(scores) > structured.MANY_LEVELS:
        correlation = LinearOperator((len(scores),) * 2, lambda v: root @ (v @ root), dtype=float)
        solved, failed = cg(correlation, scores, rtol=_TOLERANCE, maxiter=_MOST_STEPS)
        is_regular = not failed and scores @ solved > _SINGULAR * solved @ solved
        return float(scores @ solved) if is_regular else np.nan
    variances, axes = np.linalg.eigh(dense(root @ root.T))
    return float(np.sum((scores @ axes) ** 2 / variances)) if variances[0] > _SINGULAR else np.nan
