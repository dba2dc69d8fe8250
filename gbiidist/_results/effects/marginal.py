"""AIC and BIC of the likelihood that has the coefficients of penalised terms integrated out.

The likelihood at the estimated effects favours a family whose effects absorb more of the losses.
"""

import math

import numpy as np

from gbiidist._numerics.arrays import Array, Index
from gbiidist._optimize.newton.elimination import definite_factor
from gbiidist._results.fit import Fit


def marginal_criterion(fit: Fit, name: str) -> float:
    """Return "aic" or "bic", with one parameter for each penalised term's variance.

    Without such terms it is the fit's own `aic` or `bic`.
    """
    degrees = fit.rows.smoothing.degrees.values() if fit.rows.smoothing else ()
    count = fit.df_model - sum(degrees) + len(degrees)
    charge = {"aic": 2.0, "bic": math.log(fit.nobs)}[name]
    return charge * count - 2 * marginal_llf(fit)


def marginal_llf(fit: Fit) -> float:
    """Return the log-likelihood with thin levels integrated, and the rest by Laplace's method."""
    if fit.rows.smoothing is None or fit.solution.collapsed:
        return fit.solution.llf
    problem, z = fit.curvature.optimum.problem, fit.curvature.optimum.z
    places = np.flatnonzero(problem.ridge)
    ridge = problem.ridge[places]
    with np.errstate(all="ignore"):
        factor = definite_factor(_information(fit, places), np.zeros(len(places)))
        log_share = np.log(ridge).sum() / 2 - np.log(factor.diagonal()).sum()
        if levels := problem.thin_levels:
            # Their integrals have this part of the determinant already.
            variances = levels.moments(problem.family_in(problem.chart), z)[1]
            log_share -= np.log(variances / levels.variance).sum() / 2
        integration = problem.penalty(z) - problem.likelihood.penalty(z)
    return float(fit.solution.llf - integration - ridge @ z[places] ** 2 / 2 + log_share)


def _information(fit: Fit, places: Index) -> Array:
    """Return that of some coordinates, while the intercept and all other parameters are held."""
    curvature, optimum = fit.curvature, fit.curvature.optimum
    problem, chart = optimum.problem, optimum.chart
    # The rows' scores stand in for the curvature at a kink, unless integrals have smoothed it.
    is_kinked = curvature.kink and not problem.thin_levels
    whole = curvature.score_products[0] if is_kinked else optimum.hessian
    block = whole[np.ix_(places, places)]
    if not chart.free_level:
        return block
    # The chart's level is that of the average row, so it moves with each slope.
    basis, follows = problem.sample.basis, np.zeros(problem.size)
    follows[chart.size :][: basis.width] = chart.spread * basis.origin @ basis.rotation
    follows = follows[places] / optimum.gradient_of(optimum.at.level)[0]
    cross = np.outer(follows, whole[0, places] + whole[0, 0] * follows / 2)
    return block + cross + cross.T
