"""Fit many families to the same losses, and rank them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby, islice
from typing import Any

from gbiidist._data.estimable import check_estimable
from gbiidist._data.settings import check_choice
from gbiidist._families.family import Family
from gbiidist._families.hooks import model_of
from gbiidist._families.names import ALIASES
from gbiidist._families.synonyms import our_name_for
from gbiidist._laws.forms import FORMS
from gbiidist._optimize.nesting import carry
from gbiidist._resampling.parallel import Runner, Workers
from gbiidist._resampling.refits import FIT_ERRORS
from gbiidist._results.fit import Fit
from gbiidist._results.text.reports import Column, Report, magnitude
from gbiidist._results.text.weights import weight_notes
from gbiidist._workflow.candidates import candidates
from gbiidist._workflow.problem import Problem, prepare
from gbiidist._workflow.result import FitResult, record_of, result_of

Starts = list[dict[str, float]]


class Comparison(Report, Sequence[FitResult]):
    """The fits of `compare`, best first. It prints as a table, and `to_frame` returns one.

    It is a sequence of `FitResult`, and also takes a family or its name as an index.

    Attributes
    ----------
    criterion : {"bic", "aic"}
        What the fits are ranked by.
    failures : dict
        The reason for each family that could not be fitted, by name. Those have a row in the
        table, but are not in the sequence.
    """

    __module__ = "gbiidist"

    def __init__(
        self, fits: Iterable[FitResult], criterion: str, failures: Mapping[str, str]
    ) -> None:
        ranked = sorted(fits, key=lambda fit: (_collapsed(fit), getattr(fit, criterion)))
        self._fits = tuple(ranked)
        self.criterion = criterion
        self.failures = dict(failures)

    def __reduce__(self) -> tuple[Any, ...]:
        return Comparison, (self._fits, self.criterion, self.failures)

    def __len__(self) -> int:
        return len(self._fits)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Comparison(self._fits[index], self.criterion, {})
        if not isinstance(index, str | Family):
            return self._fits[index]
        name = _name(index)
        for fit in self._fits:
            if fit.family.name == name:
                return fit
        hint = "" if name in FORMS else our_name_for(name)
        reason = self.failures.get(name) or hint or "It was not compared."
        raise KeyError(f"{name} has no fit here. {reason}")

    def __contains__(self, item: object) -> bool:
        if isinstance(item, str | Family):
            return any(fit.family.name == _name(item) for fit in self._fits)
        return item in self._fits

    def _title(self) -> str:
        losses = f" to {self._fits[0].nobs:,.10g} losses" if self._fits else ""
        return f"Fits{losses}, best {self.criterion.upper()} first"

    def _numbers(self) -> list[Column]:
        fits, blanks = self._fits, [None] * len(self.failures)
        scores = [getattr(fit, self.criterion) for fit in fits]
        deltas = [
            None if _collapsed(fit) else score - scores[0]
            for fit, score in zip(fits, scores, strict=True)
        ]
        numbers: dict[str, tuple[list[Any], Any]] = {
            "df": ([fit.df_model for fit in fits], "d"),
            "nll": ([-fit.llf for fit in fits], ".2f"),
            "aic": ([fit.aic for fit in fits], ".2f"),
            "bic": ([fit.bic for fit in fits], ".2f"),
            "delta": (deltas, ".2f"),
            "tail_index": ([fit.tail_index for fit in fits], partial(magnitude, digits=3)),
        }
        return [
            Column("family", [*(fit.family.name for fit in fits), *self.failures]),
            *(Column(name, [*values, *blanks], style) for name, (values, style) in numbers.items()),
        ]

    def _columns(self) -> list[Column]:
        statuses = [
            *map(_status, self._fits),
            *(f"failed: {why}" for why in self.failures.values()),
        ]
        return [*self._numbers(), Column("status", statuses)]

    def _frame_columns(self) -> list[Column]:
        fits, count = self._fits, len(self.failures)
        return [
            *self._numbers(),
            Column("converged", [fit.converged for fit in fits] + [False] * count),
            Column("collapsed", [*map(_collapsed, fits)] + [False] * count),
            Column("at_boundary", [", ".join(fit.at_boundary) for fit in fits] + [""] * count),
            Column("failure", [""] * len(fits) + list(self.failures.values())),
        ]

    def _notes(self) -> list[str]:
        if not self._fits:
            return []
        dataset = record_of(self._fits[0]).dataset
        notes = weight_notes(dataset)
        if dataset.dropped:
            notes.append(f"Rows left out for missing values: {dataset.dropped:,}")
        if any(map(_collapsed, self._fits)):
            notes.append(
                "A collapsed fit piles its probability on single losses. Its likelihood has no "
                "maximum and cannot be compared, so it is ranked last."
            )
        return notes


def _name(family: Family | str) -> str:
    return family.name if isinstance(family, Family) else ALIASES.get(family, family)


def _collapsed(fit: FitResult) -> bool:
    return record_of(fit).solution.collapsed


def _status(fit: FitResult) -> str:
    if _collapsed(fit):
        return "collapsed: no maximum"
    edge = f"edge: {', '.join(fit.at_boundary)}" if fit.at_boundary else "interior"
    return edge if fit.converged else f"not converged; {edge}"


def compare(
    y: Any,
    X: Any = None,
    families: Any = None,
    *,
    criterion: str = "bic",
    workers: Workers = 1,
    progress: bool | None = None,
    **options: Any,
) -> Comparison:
    """Fit several families to the same losses, and rank them.

    Each fit also starts from the best one nested in it, so it is never worse than any of those.
    A fit that has collapsed, so that its likelihood has no maximum, is ranked last.

    Parameters
    ----------
    y : array_like, scipy.stats.CensoredData or str
        The losses, or a formula.
    X : array_like or data frame, optional
        The covariates of a regression, or the frame that a formula refers to.
    families : sequence of Family or str, or "all", optional
        The families, or their names. By default the plain ones and the seven composites of Li, Wang
        and Zhao; ``"all"`` adds every mode-matched pair. Both leave out `f` and `chi2`, which are
        `betaprime` and `gamma` with other parameters.
    criterion : {"bic", "aic"}
        What to rank by.
    workers : int or map-like callable
        The number of processes (-1 for all cores), or a ``map`` to run the fits with. The result
        does not depend on it.
    progress : bool, optional
        Whether to show a bar; by default, for long work in a terminal or a notebook.
    **options
        The options of `mle`, or with `X` those of `regression.fit`, for every family.

    Returns
    -------
    Comparison
        The fits, best first. A family that cannot be fitted keeps its row, with the reason.

    Raises
    ------
    ValueError
        If the data are faulty, or no family can be fitted.

    Examples
    --------
    >>> import gbiidist as gb
    >>> losses = gb.lomax.rvs(1.5, scale=1000, size=2000, random_state=1)
    >>> ranking = gb.compare(losses, families=["gamma", "lognorm", "lomax", "gbii"])
    >>> [fit.family.name for fit in ranking]
    ['lomax', 'gbii', 'lognorm', 'gamma']
    >>> ranking["gbii"].llf >= ranking[0].llf
    True
    """
    check_choice("criterion", criterion, ("bic", "aic"))
    if (
        families is None
        and isinstance(X, list | tuple)
        and any(isinstance(item, Family | str) for item in X)
    ):
        raise TypeError("The second argument is X, the covariates. Pass these as families=[...].")
    chosen = candidates(families, truncated=options.get("trunc_lower") is not None)
    problem = prepare(y, X, **options)
    # Constant data would fail all but a few families, one by one.
    if not problem.settings.fixed:
        shapeless = not any(model_of(family).shapes for family in chosen)
        check_estimable(problem.dataset.observations, 1, shapeless)
    fits: list[Fit] = []
    failures = {}
    with Runner(workers, progress, len(chosen), "Comparing") as runner:
        # A nested family has fewer shapes, so each wave needs only the earlier ones.
        for _, group in groupby(sorted(chosen, key=_size), key=_size):
            wave = [(family, _nested_starts(family, fits)) for family in group]
            outcomes = runner.map(partial(_try_fit, problem), wave)
            for (family, _), outcome in zip(wave, outcomes, strict=True):
                if isinstance(outcome, str):
                    failures[family.name] = outcome
                else:
                    # A fit from another process need not keep its own copy of the data.
                    fits.append(replace(outcome, dataset=problem.dataset))
    if not fits:
        name, reason = next(iter(failures.items()))
        shared = len(set(failures.values())) == 1
        raise ValueError(reason if shared else f"No family can be fitted. For {name}: {reason}")
    return Comparison(map(result_of, fits), criterion, failures)


def _size(family: Family) -> int:
    return len(model_of(family).shapes)


def _nested_starts(family: Family, fits: list[Fit]) -> Starts:
    """Return the best fit nested in the family, if there is one, as its parameters."""
    regular = [fit for fit in fits if not fit.solution.collapsed]
    ranked = sorted(regular, key=lambda fit: -fit.solution.llf)
    starts = (carry(fit.model, fit.solution.params, model_of(family)) for fit in ranked)
    return list(islice(filter(None, starts), 1))


def _try_fit(problem: Problem, job: tuple[Family, Starts]) -> Fit | str:
    try:
        return problem.fit(*job)
    except FIT_ERRORS as error:
        return str(error)
