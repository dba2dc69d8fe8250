"""Fit many families to the same losses, and rank them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, islice
from typing import Any

from gbiidist._data.estimable import check_estimable
from gbiidist._data.settings import check_choice
from gbiidist._families.family import Family
from gbiidist._families.hooks import model_of
from gbiidist._optimize.nesting import carry
from gbiidist._resampling.parallel import Runner, Workers
from gbiidist._resampling.refits import FIT_ERRORS
from gbiidist._results.fit import Fit
from gbiidist._workflow.candidates import candidates
from gbiidist._workflow.ranking import Comparison
from gbiidist._workflow.request import Request, prepare
from gbiidist._workflow.result import result_of

Starts = list[dict[str, float]]
#: A family, and what it is to be fitted to.
Job = tuple[Request, Family]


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
    A mode-matched composite contains a plain family only where that has a mode.
    A fit that has collapsed, so that its likelihood has no maximum, is ranked last.

    Parameters
    ----------
    y : array_like, scipy.stats.CensoredData or str
        The losses, or a formula.
    X : array_like or data frame, optional
        The covariates of a regression, or the frame that a formula refers to.
    families : sequence of Family or str, or "all", optional
        The families, or their names. By default the plain ones, the seven composites of Li, Wang
        and Zhao, and the smooth splices ``gbii_gbii_smooth`` and ``fisk_weibull_min_smooth``;
        ``"all"`` adds every mode-matched pair. Both leave out `f` and `chi2`, which are
        `betaprime` and `gamma` with other parameters. The default has `pareto` only with
        ``trunc_lower``, and ``"all"`` always has it. Any other smooth splice must be listed, as
        ``composite(head, tail, "smooth")``.
    criterion : {"bic", "aic"}
        What to rank by. The coefficients of ``smooth`` and ``credibility`` terms are integrated
        out of the likelihood for it.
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
        Its ``recommended`` is the best fit whose tail the data support.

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
    refuse_families_as_X(X, families)
    chosen = candidates(families, truncated=options.get("trunc_lower") is not None)
    request = prepare(y, X, **options)
    fits, failures = fit_all(
        [(request, family) for family in chosen], workers, progress, "Comparing"
    )
    by_name = {family.name: reason for (_, family), reason in failures}
    return Comparison(map(result_of, fits), criterion, by_name)


def refuse_families_as_X(X: Any, families: Any) -> None:
    is_list = families is None and isinstance(X, list | tuple)
    if is_list and any(isinstance(item, Family | str) for item in X):
        raise TypeError("The second argument is X, the covariates. Pass these as families=[...].")


def fit_all(
    jobs: Sequence[Job], workers: Workers, progress: bool | None, label: str
) -> tuple[list[Fit], list[tuple[Job, str]]]:
    """Return the fits, of which there is at least one, and why each other job has none."""
    # Constant data would fail all but a few families, one by one.
    if not (request := jobs[0][0]).settings.fixed:
        shapeless = not any(model_of(family).shapes for _, family in jobs)
        check_estimable(request.dataset.observations, 1, shapeless)
    done: list[tuple[Request, Fit]] = []
    failures = []
    with Runner(workers, progress, len(jobs), label) as runner:
        # A nested family has fewer shapes, so each wave needs only the earlier ones.
        for _, group in groupby(sorted(jobs, key=_size), key=_size):
            wave = [(job, _nested_starts(job, done)) for job in group]
            for (job, _), outcome in zip(wave, runner.map(_try_fit, wave), strict=True):
                if isinstance(outcome, str):
                    failures.append((job, outcome))
                else:
                    # A fit from another process need not keep its own copy of the data.
                    shared = job[0].dataset.with_smoothing(outcome.rows.smoothing)
                    done.append((job[0], replace(outcome, dataset=shared)))
    if not done:
        (_, family), reason = failures[0]
        alike = len({reason for _, reason in failures}) == 1
        raise ValueError(
            reason if alike else f"No family can be fitted. For {family.name}: {reason}"
        )
    return [fit for _, fit in done], failures


def _size(job: Job) -> int:
    return len(model_of(job[1]).shapes)


def _nested_starts(job: Job, done: list[tuple[Request, Fit]]) -> Starts:
    """Return the best fit nested in the family, if there is one, as its parameters."""
    request, family = job
    regular = [fit for own, fit in done if own is request and not fit.solution.collapsed]
    ranked = sorted(regular, key=lambda fit: -fit.solution.llf)
    starts = (carry(fit.model, fit.solution.params, model_of(family)) for fit in ranked)
    return list(islice(filter(None, starts), 1))


def _try_fit(task: tuple[Job, Starts]) -> Fit | str:
    (request, family), starts = task
    try:
        return request.fit(family, starts)
    except FIT_ERRORS as error:
        return str(error)
