"""Maximum likelihood without covariates."""

from collections.abc import Mapping
from typing import Any

from gbiidist._numerics.threads import on_threads
from gbiidist._workflow.candidates import as_family
from gbiidist._workflow.request import prepare, present
from gbiidist._workflow.result import FitResult


def mle(
    family: Any,
    data: Any,
    *,
    weights: Any = None,
    censored: Any = None,
    upper: Any = None,
    trunc_lower: Any = None,
    trunc_upper: Any = None,
    atoms: Any = None,
    missing: str = "raise",
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    cov_type: str = "observed",
    groups: Any = None,
    solver: str = "newton",
    workers: int = 1,
) -> FitResult:
    """Fit a family to losses by maximum likelihood, with standard errors.

    ``loc`` is 0. Each row option is a scalar or has one value a row, and they combine freely.
    The same data always give the same fit.

    Parameters
    ----------
    family : Family or str
        Any family of this package, such as `comgbii`, or its name.
    data : array_like or scipy.stats.CensoredData
        The losses, from the ground up. A ``CensoredData`` does not keep the order of its rows, so
        it cannot be combined with covariates or with an option for each row.
    weights : array_like, optional
        Frequencies: a weight of 3 is the row three times, and ``nobs`` is their sum.
    censored : array_like of bool, optional
        True where the loss is at least the value given, as at a policy limit.
    upper : array_like, optional
        The loss lies in ``(data, upper]``, or is exact where `upper` is nan. A left-censored
        loss has the value 0.
    trunc_lower, trunc_upper : array_like, optional
        The range outside which the row would not have been recorded, as below a deductible.
    atoms : sequence of float or "auto", optional
        Amounts that get a probability each, such as ``[0, 1204]``; the family is fitted to the
        other losses. "auto" finds zeros, minimum payments and standard settlements. The
        parameters gain ``P(0)``, ``P(1204)`` and so on, which are those of a recorded loss.
    missing : {"raise", "drop"}
        What to do about rows with a missing value. ``n_dropped`` counts those left out.
    fixed : mapping, optional
        Values at which to hold parameters, by name: shapes, ``"scale"``, or a composite's
        ``"threshold"``.
    start : mapping, optional
        Starting values for some or all parameters, tried beside the default search.
    cov_type : {"observed", "robust", "cluster"}
        Standard errors from the observed information, from the sandwich that allows for a wrong
        family, or from the sandwich that also allows for dependence within `groups`. Where the
        density has a sharp corner and a model has over 100 coefficients, the last two fall back on
        the products of the scores, and the summary says so.
    groups : array_like, optional
        The label of each row's cluster. The sandwich for G clusters has the factor G / (G - 1).
    solver : {"newton", "augmented-lagrangian"}
        The second is Algorithm 1 of Li, Wang and Zhao, for comparison. It starts from a Gamma GLM
        and the best three of 100 seeded random shapes, and agrees with the default at an interior
        maximum. It takes no smooth join, held threshold or mixture.
    workers : int
        The number of threads that share the rows of a large sample, or -1 for one a core. The
        result is the same for any number.

    Returns
    -------
    FitResult

    Raises
    ------
    ValueError
        If a row is impossible or incomplete, or the data cannot determine the parameters. These
        samples have no maximum, and are refused before any search:

        * Every loss is censored on one side, or equals its truncation point there. The likelihood
          never falls as the law moves to that side.
        * The losses are all equal, or are all intervals that reach one amount. It never falls as
          the law narrows to that amount.
        * Each loss is only below or above a bound, and those below have on average the lower
          bounds. It never falls as the law widens.

        The last two can be fitted with the shapes fixed.

    Warns
    -----
    RuntimeWarning
        If the optimiser has not converged, or the likelihood has no maximum. A maximum at an edge
        is no cause for a warning.
    UserWarning
        If losses are heaped on some amounts and `atoms` is not given. ``atoms=[]`` fits them as
        they are.

    See Also
    --------
    gbiidist.regression.fit : The same with covariates.

    Notes
    -----
    The scale of `pareto` is a hard bound, and `start` and `solver` have no effect on that family.
    A bound that falls within censoring intervals is an ordinary parameter. If every row is
    truncated below, any scale up to the lowest truncation point fits alike, so it is put at that
    point and not counted as estimated. A higher bound always fits a little better, by about 1 in
    log-likelihood for each coefficient. It is estimated only where its gain would arise by chance
    less than once in 1000 samples: above 6.9 in a fit without covariates.

    `logt` is fitted with ``df`` of at least 0.1. If many losses are equal, it collapses on them.

    Examples
    --------
    Six claims with deductibles, of which the last two reached the policy limit:

    >>> import gbiidist as gb
    >>> fit = gb.mle(
    ...     gb.lomax,
    ...     [600, 900, 1500, 4000, 10_000, 10_000],
    ...     trunc_lower=[500, 500, 500, 1000, 1000, 0],
    ...     censored=[False, False, False, False, True, True],
    ...     fixed={"scale": 1000},
    ... )
    >>> print(f"{fit.params['c']:.4f} +- {fit.bse['c']:.4f}")
    0.6860 +- 0.3430
    """
    family = as_family(family)
    with on_threads(workers):
        request = prepare(
            data,
            weights=weights,
            censored=censored,
            upper=upper,
            trunc_lower=trunc_lower,
            trunc_upper=trunc_upper,
            atoms=atoms,
            missing=missing,
            fixed=fixed,
            start=start,
            cov_type=cov_type,
            groups=groups,
            solver=solver,
        )
        return present(request.fit(family))


mle.__module__ = "gbiidist"
