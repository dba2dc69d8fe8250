"""The models that the paper compares itself with, as small baselines.

Each is a function of the losses `y` and a numeric design `X` whose first column is ones, and
returns a `Rival`. Coefficients are on the log scale, or the logit scale for a weight.
"""

from benchmarks.rivals.fitting import Rival
from benchmarks.rivals.glms import gamma_gam, gamma_glm, inverse_gaussian_glm
from benchmarks.rivals.mixtures import finite_mixture, mixture_of_experts
from benchmarks.rivals.splices import gamma_pareto, two_part

__all__ = [
    "Rival",
    "finite_mixture",
    "gamma_gam",
    "gamma_glm",
    "gamma_pareto",
    "inverse_gaussian_glm",
    "mixture_of_experts",
    "two_part",
]
