"""The table of estimates as a data frame."""

from typing import Any

from gbiidist._optional import require
from gbiidist._results import confidence
from gbiidist._results.fit import Fit


def estimates_frame(fit: Fit, alpha: float) -> Any:
    pandas = require("pandas", "frames", "to_frame")
    ends, at_boundary = confidence.of_parameters(fit, alpha), set(fit.at_boundary)
    rows = [
        {
            "estimate": value,
            "std_err": fit.bse[name],
            "low": ends[name][0],
            "high": ends[name][1],
            "p_value": fit.pvalues[name],
            "at_boundary": name in at_boundary,
            "fixed": name in fit.settings.fixed,
        }
        for name, value in fit.params.items()
    ]
    return pandas.DataFrame(rows, index=pandas.Index(list(fit.params), name="parameter"))
