"""The table of estimates as a data frame."""

import math
from typing import Any

from gbiidist._optional import require
from gbiidist._results import confidence
from gbiidist._results.fit import Fit


def can_be_zero(fit: Fit) -> set[str]:
    """Return the parameters whose p-value means something: coefficients, and a slope."""
    names = list(fit.params)[: fit.names.probabilities.start]
    never_zero = set(fit.model.shapes) - {"slope"}
    return set(names) - never_zero - ({"scale"} if fit.dataset.coding is None else set())


def estimates_frame(fit: Fit, alpha: float) -> Any:
    pandas = require("pandas", "frames", "to_frame")
    ends, at_boundary = confidence.of_parameters(fit, alpha), set(fit.at_boundary)
    tested = can_be_zero(fit)
    rows = [
        {
            "estimate": value,
            "std_err": fit.bse[name],
            "low": ends[name][0],
            "high": ends[name][1],
            "p_value": fit.pvalues[name] if name in tested else math.nan,
            "at_boundary": name in at_boundary,
            "fixed": name in fit.settings.fixed,
        }
        for name, value in fit.params.items()
    ]
    return pandas.DataFrame(rows, index=pandas.Index(list(fit.params), name="parameter"))
