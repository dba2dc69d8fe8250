"""Fit several models and average them."""

from typing import Any

from gbiidist._averaging.candidates import members_for
from gbiidist._averaging.result import ModelAverage, average_of
from gbiidist._resampling.parallel import Workers
from gbiidist._workflow.candidates import candidates
from gbiidist._workflow.comparison import fit_all, refuse_families_as_X
from gbiidist._workflow.request import prepare


def average(
    y: Any,
    X: Any = None,
    families: Any = None,
    *,
    workers: Workers = 1,
    progress: bool | None = None,
    **options: Any,
) -> ModelAverage:
    """Fit several models to the same losses, and average their laws by how well each fits.

    The data seldom say which family is right, least of all beyond the largest losses. So the
    average's prices are nearer to the truth than those of the best single fit, and its intervals
    allow for the doubt. With covariates it also lets the spread and the tail depend on them.

    Parameters
    ----------
    y, X, workers, progress, **options
        As for `compare`.
    families : sequence of Family or str, optional
        The families to fit, in place of those that it chooses.

    Returns
    -------
    ModelAverage

    Examples
    --------
    >>> import gbiidist as gb
    >>> truth = gb.burr12(2, 1.5, scale=1000)
    >>> model = gb.average(truth.rvs(2000, random_state=1))
    >>> def layer(law):
    ...     return law.layer_mean(5000, 5000)
    >>> low, high = model.predict_conf_int(which=layer)
    >>> print(low < layer(truth) < high)
    True
    """
    refuse_families_as_X(X, families)
    named = None if families is None else candidates(families)
    given = {name for name, value in options.items() if value is not None}
    jobs = members_for(prepare(y, X, **options), named, given)
    fits, failures = fit_all(jobs, workers, progress, "Averaging")
    return average_of(fits, list(dict.fromkeys(family.name for (_, family), _ in failures)))
