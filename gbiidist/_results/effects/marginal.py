"""AIC and BIC of the likelihood that has the coefficients of penalised terms integrated out.

The likelihood at the estimated effects favours a family whose effects absorb more of the losses.
"""

import math

import numpy as np

from gbiidist._numerics.arrays import Index
from gbiidist._numerics.structured import AnyMatrix, dense, plus_product
from gbiidist._optimize.newton.elimination import inverse_root
from gbiidist._optimize.optimum import Optimum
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
    curvature = fit.curvature
    problem, z = curvature.optimum.problem, curvature.optimum.z
    places = np.flatnonzero(problem.ridge)
    ridge = problem.ridge[places]
    with np.errstate(all="ignore"):
        # The rows' scores stand in for the curvature at a kink, unless integrals have smoothed it.
        is_kinked = curvature.kink and not problem.thin_levels
        whole = curvature.score_products if is_kinked else curvature.optimum.hessian
        log_determinant = inverse_root(given_the_rest(curvature.optimum, whole, places))[1]
        log_share = (np.log(ridge).sum() - log_determinant) / 2
        if levels := problem.thin_levels:
            # Their integrals have this part of the determinant already.
            variances = levels.moments(problem.family_in(problem.chart), z)[1]
            log_share -= np.log(variances / levels.variance).sum() / 2
        integration = problem.penalty(z) - problem.likelihood.penalty(z)
    return float(fit.solution.llf - integration - ridge @ z[places] ** 2 / 2 + log_share)


def given_the_rest(optimum: Optimum, whole: AnyMatrix, places: Index) -> AnyMatrix:
    """Return the information of some slopes, while the intercept and all the others are held."""
    problem, chart = optimum.problem, optimum.chart
    block = whole[np.ix_(places, places)]
    if not chart.free_level:
        return block
    # The chart's level is that of the average row, so it moves with each slope.
    basis, follows = problem.sample.basis, np.zeros(problem.size)
    follows[chart.size :][: basis.width] = chart.spread * basis.by_slope(basis.origin)
    follows = follows[places] / optimum.gradient_of(optimum.at.level)[0]
    of_level = dense(whole[:1])[0]
    both = np.column_stack([follows, of_level[places] + of_level[0] * follows / 2])
    return plus_product(block, both, both[:, ::-1])
