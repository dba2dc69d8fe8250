"""Regression of losses, in which the log scale is linear in the covariates."""

from collections.abc import Mapping
from typing import Any

from gbiidist._numerics.threads import on_threads
from gbiidist._workflow.candidates import as_family
from gbiidist._workflow.request import prepare, present
from gbiidist._workflow.result import FitResult

__all__ = ["fit"]


def fit(
    family: Any,
    y: Any,
    X: Any,
    *,
    spread: Any = None,
    tail: Any = None,
    intercept: bool = True,
    offset: Any = None,
    weights: Any = None,
    censored: Any = None,
    upper: Any = None,
    trunc_lower: Any = None,
    trunc_upper: Any = None,
    atoms: Any = None,
    odds: Any = None,
    missing: str = "raise",
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    cov_type: str = "observed",
    groups: Any = None,
    solver: str = "newton",
    workers: int = 1,
) -> FitResult:
    """Fit ``log(scale) = X @ coefficients + offset`` by maximum likelihood.

    A coefficient ``b`` multiplies every quantile, the mean and a composite's threshold by
    ``exp(b)`` for each unit of its column. All rows share the shapes, unless `spread` or `tail`
    stretches each row's law.

    Parameters
    ----------
    family : Family or str
        Any family of this package, such as `gbiidist.comgbii`, or its name.
    y : array_like or str
        The losses, or a formula such as ``"paid ~ bs(age, df=4) + region + offset(log(index))"``.
        Any formula may have the penalised terms ``smooth(x)`` and ``credibility(g)``.
        A formula needs formulaic and runs as Python code, so it must come from someone you trust.
    X : array_like, SciPy sparse matrix, data frame or mapping of columns
        The covariates. An array's columns are named ``x0``, ``x1``, and so on. Without a formula,
        every column of a frame is used unless an option names it, and text and categorical
        columns get an indicator for each level but the first.
    spread, tail : str, list of str, array_like or data frame, optional
        What the log spread and the log tail of `gbiidist.stretched` are linear in: a formula such
        as ``"~ age + cover"``, names of columns of `X`, or columns in any form that `X` takes.
        They have no intercept and are centred at their weighted means, so the shapes describe the
        average row. The coefficients are named as ``spread:age`` is.
    intercept : bool
        Whether to add the column ``Intercept``, unless the columns of `X` span a constant.
    offset : array_like or str, optional
        A known part of the log scale.
    weights, censored, upper, trunc_lower, trunc_upper, groups : array_like or str, optional
        As in `gbiidist.mle`. These and `offset` may name a column of a frame.
    atoms : sequence of float or "auto", optional
        As in `gbiidist.mle`.
    odds : str, sequence of str or array_like, optional
        A formula such as ``"~ age"``, names of columns of `X`, or columns. The log odds of each
        atom against the other losses are linear in them, with coefficients such as
        ``odds(0):age``. A formula may have an ``offset(...)``, which is added to the log odds of
        every atom. By default the atoms have the same probabilities in every row.
    missing, fixed, start, cov_type, solver, workers
        As in `gbiidist.mle`. `fixed` and `start` take shapes and coefficients.

    Returns
    -------
    FitResult
        A coefficient has its column's name. If that is also the name of a shape, say ``c``, the
        coefficient is ``coef(c)``.

    Raises
    ------
    ValueError
        For impossible or incomplete rows, collinear columns, numbers stored as text, lengths or
        pandas indexes that differ, and fewer rows than parameters.

    Warns
    -----
    RuntimeWarning
        If the optimiser has not converged, or the likelihood has no maximum.

    Examples
    --------
    >>> import numpy as np
    >>> import gbiidist as gb
    >>> rng = np.random.default_rng(1)
    >>> policies = {"age": rng.uniform(20, 80, 5000), "area": rng.choice(["city", "rural"], 5000)}
    >>> scale = np.exp(6 + 0.02 * policies["age"] - 0.5 * (policies["area"] == "rural"))
    >>> paid = gb.burr12.rvs(4, 0.8, scale=scale, random_state=rng)
    >>> fit = gb.regression.fit(gb.burr12, paid, policies)
    >>> round(fit.params["age"], 2), round(fit.params["area[T.rural]"], 1)
    (0.02, -0.5)
    >>> fit.distribution({"age": [30, 60], "area": ["city", "rural"]}).ppf(0.99).shape
    (2,)
    """
    family = as_family(family)
    if X is None:
        raise TypeError("X is None. Use gbiidist.mle for a fit without covariates.")
    with on_threads(workers):
        request = prepare(
            y,
            X,
            spread=spread,
            tail=tail,
            intercept=intercept,
            offset=offset,
            weights=weights,
            censored=censored,
            upper=upper,
            trunc_lower=trunc_lower,
            trunc_upper=trunc_upper,
            atoms=atoms,
            odds=odds,
            missing=missing,
            fixed=fixed,
            start=start,
            cov_type=cov_type,
            groups=groups,
            solver=solver,
        )
        return present(request.fit(family))
