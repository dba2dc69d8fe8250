"""The one estimation engine: observations, likelihood, starts, optimiser and covariance."""

from gbiidist._estimation.basis import spans_constant
from gbiidist._estimation.checks import as_numbers, as_scalar, refuse
from gbiidist._estimation.engine import SOLVERS, Estimate, estimate
from gbiidist._estimation.information import COV_TYPES, Covariance, covariance
from gbiidist._estimation.nesting import carry
from gbiidist._estimation.observations import INTERCEPT, Observations, observe

__all__ = [
    "COV_TYPES",
    "INTERCEPT",
    "SOLVERS",
    "Covariance",
    "Estimate",
    "Observations",
    "as_numbers",
    "as_scalar",
    "carry",
    "covariance",
    "estimate",
    "observe",
    "refuse",
    "spans_constant",
]
