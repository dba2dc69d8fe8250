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
    stretches each row's law. In a composite the scale is the tail's, and the threshold is a fixed
    multiple of it. The summary's *baseline threshold* is that of a row whose covariates and offset
    are all 0.

    Parameters
    ----------
    family : Family or str
        Any family of this package, such as `gbiidist.comgbii`, or its name.
    y : array_like or str
        The losses, or a formula such as ``"paid ~ bs(age, df=4) + region + offset(log(index))"``.
        Any formula may have the penalised terms ``smooth(x)`` and ``credibility(g)``.
        A formula needs formulaic and runs as Python code, so it must come from someone you trust.
    X : array_like, SciPy sparse matrix, data frame or mapping of columns
        The covariates. An array's columns are named ``x0``, ``x1``, and so on, and an array of one
        dimension is one column. Without a formula, every column of a frame is used unless an
        option names it, and text and categorical columns get an indicator for each level but the
        first.
    spread, tail : str, list of str, array_like or data frame, optional
        What the log spread and the log tail of `gbiidist.stretched` are linear in: a formula such
        as ``"~ age + cover"``, names of columns of `X`, or columns in any form that `X` takes.
        They have no intercept and are centred at their weighted means, so the shapes describe the
        average row. The coefficients are named as ``spread:age`` is, and multiply that shape by
        ``exp(b)``. A row with a gap in these columns is refused, or dropped from the whole model.
        New rows take the columns from their `X`. Columns that were passed apart must be passed
        again, unless the new `X` has their names and they did not differ from the fit's `X`.
    intercept : bool
        Whether to add the column ``Intercept``, unless the columns of `X` span a constant. A
        formula has it unless it says ``- 1``.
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
        For impossible rows, missing or masked values, collinear columns, dates, numbers stored as
        text, lengths or pandas indexes that differ, and fewer rows than parameters.

    Warns
    -----
    RuntimeWarning
        If the optimiser has not converged, or the likelihood has no maximum.
    UserWarning
        If levels differ only in case, spaces or Unicode form, as ``"North"`` and ``"north "`` do;
        they stay apart. Also if text of many levels looks like dates or has under three rows a
        level, unless it is declared as categories.

    Notes
    -----
    **Types in a formula.** A term sees each column as a pandas Series of the type in which you hold
    it, also from Polars. Integers, ``float32``, ordered categories and time zones are kept, so
    ``I(size > "M")`` and ``I(time.dt.hour < 6)`` mean what they say. New rows are given the types
    of the fit. Unlike in formulaic:

    * Integers have 64 bits. A term that needs more is computed with Python's integers, or else with
      floats and a warning. Only in a term that takes neither can an overflow pass unseen.
    * Numbers held as Python objects are numbers, not categories.
    * A level that no row has gets no column.
    * ``exp10(x)`` is ``10**x``.

    **Names in a formula.** A name is first a column, then one of the calling code's, and then
    formulaic's: after ``log = np.log10``, ``log(x)`` is to base 10. A column or a function of yours
    named ``smooth`` or ``credibility`` keeps its meaning too. A name that is called is never a
    column or a constant, and ``offset`` and ``Q`` are reserved. Constants are copied into the fit.
    Another package's terms, such as ``(1|a)`` or ``s(x)``, raise an error that gives ours.

    **smooth(x, k=10)** is a cubic P-spline on equally spaced knots: one free slope,
    ``smooth(x)[linear]``, and ``k - 2`` penalised bends. It averages 0 over the rows, and is
    straight beyond their range. It needs 4 distinct values, and ``k`` of them if you give ``k``.

    **credibility(g)** is a penalised indicator for every level. It needs 2 levels, which may be
    numbers or text. Between two columns it takes only ``:`` and ``/``, so arithmetic on several
    goes in ``I(...)``. One column needs none, as in ``credibility(zip // 100)``.

    The weight of each penalty is chosen by restricted likelihood. For `gbiidist.lognorm` that gives
    the additive model and the mixed model of the log loss.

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
