"""The confidence intervals that a user asks of a fit."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from gbiidist._data import new_rows
from gbiidist._data.settings import check_choice
from gbiidist._data.table import few
from gbiidist._results import intervals, prediction
from gbiidist._results.fit import Fit
from gbiidist._results.names import ByName
from gbiidist._results.profile import Profile


def of_parameters(
    fit: Fit, alpha: float, method: str = "wald", names: Iterable[str] | None = None
) -> Mapping[str, tuple[float, float]]:
    """Return what `FitResult.conf_int` does."""
    check_choice("method", method, ("wald", "profile"))
    z = intervals.critical_value(alpha)
    engine = {public: name for name, public in fit.names.public.items()}
    wanted = list(engine if names is None else [names] if isinstance(names, str) else names)
    if unknown := [name for name in wanted if name not in engine]:
        raise ValueError(f"names has {few(unknown)}, but the parameters are {few(engine, 30)}.")
    if method == "profile" and fit.settings.cov_type != "observed":
        message = f"Profile intervals trust the likelihood: they are not {fit.settings.cov_type}."
        warnings.warn(message, UserWarning, stacklevel=3)
    ends = {}
    for public in wanted:
        name, value, error = engine[public], fit.params[public], fit.bse[public]
        is_scale = fit.names.is_log_scale(name)
        if method == "wald" or name in fit.fixed:
            ends[public] = intervals.wald(value, error, z, is_scale or fit.names.is_positive(name))
        else:
            profile = Profile(fit.family, fit.names, fit.rows, fit.fixed, fit.solution, name)
            ends[public] = profile.interval(z, error / value if is_scale else error)
    return ByName(ends)


def of_prediction(
    fit: Fit, X: Any, which: str, q: Any, offset: Any, alpha: float
) -> tuple[Any, Any]:
    """Return what `FitResult.predict_conf_int` does."""
    z, function = intervals.critical_value(alpha), prediction.amount(fit.family, which, q)
    rows = new_rows.covariates(fit.dataset, X, offset)
    return intervals.for_amount(
        lambda params: prediction.log_amount(fit.family, function, params, *rows),
        fit.vector,
        fit.uncertainty,
        z,
        which in prediction.NEED_MEAN,
    )
