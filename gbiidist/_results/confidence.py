"""The predictions and confidence intervals that a user asks of a fit."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gbiidist._data.checks import warn
from gbiidist._data.design import INTERCEPT, THRESHOLD
from gbiidist._data.new_rows import NewRows
from gbiidist._data.settings import check_choice
from gbiidist._data.table import few
from gbiidist._results import intervals, prediction
from gbiidist._results.fit import Fit
from gbiidist._results.intervals import approximate, directions, measures, parameters, several
from gbiidist._results.intervals.directions import Direction
from gbiidist._results.intervals.region import tail_coordinate
from gbiidist._results.intervals.surface import Surface
from gbiidist._results.names import ByName
from gbiidist._results.separation import NO_PART
from gbiidist._results.tails.unseen import warn_if_whole
from gbiidist._results.text import limits


class Derived(NamedTuple):
    value: float
    #: nan where the value runs off with an edge.
    error: float
    low: float
    high: float


def of_parameters(
    fit: Fit, alpha: float, method: str = "wald", names: Iterable[str] | None = None
) -> Mapping[str, tuple[float, float]]:
    """Return what `FitResult.conf_int` does."""
    check_method(fit, method)
    z = intervals.critical_value(alpha)
    engine = {public: name for name, public in fit.names.public.items()}
    wanted = list(fit.params if names is None else [names] if isinstance(names, str) else names)
    if unknown := [name for name in wanted if name not in fit.params]:
        raise ValueError(f"names has {few(unknown)}, but the parameters are {few(fit.params, 30)}.")
    ends, profiled = {}, []
    for public in wanted:
        name, value, error = engine[public], fit.params[public], fit.bse[public]
        if method == "profile" and name not in fit.not_estimated:
            profiled.append(name)
        elif fit.names.is_probability(name) or name in fit.model.weights:
            ends[public] = intervals.wald_of_probability(value, error, z)
        else:
            positive = fit.names.is_log_scale(name) or fit.names.is_positive(name)
            ends[public] = intervals.wald(value, error, z, positive)
    for name, interval in parameters.intervals(fit, profiled, z).items():
        ends[fit.names.public[name]] = interval
    return ByName({public: ends[public] for public in wanted})


def predict(fit: Fit, rows: NewRows, which: Any, q: Any) -> Any:
    """Return what `FitResult.predict` does."""
    measure = prediction.amount(fit.family, which, q)
    if not measure.is_tail_index:
        warn_of_unbounded(fit, rows)
    return _estimate(fit, measure, rows)


def _estimate(fit: Fit, measure: prediction.Measure, rows: NewRows) -> Any:
    """Return a figure of each row, with the warnings that it calls for."""
    if not measure.of_family:
        warn_if_whole(fit.unseen_notes, rows.trunc_lower, rows.trunc_upper)
    values = figure(fit, measure, rows)
    if fit.layout.rows_stretch:
        prediction.warn_of_no_mean(fit.law(rows), measure, values)
    return values


def figure(fit: Fit, measure: prediction.Measure, rows: NewRows) -> Any:
    return measure(fit.law(rows) if measure.of_family else fit.distribution(rows))


def of_prediction(
    fit: Fit, rows: NewRows, which: Any, q: Any, alpha: float, method: str
) -> tuple[Any, Any]:
    """Return what `FitResult.predict_conf_int` does."""
    check_method(fit, method)
    z, measure = intervals.critical_value(alpha), prediction.amount(fit.family, which, q)
    estimate = _estimate(fit, measure, rows)
    if method != "profile" and not measure.is_tail_index:
        warn_of_unbounded(fit, rows)
    return interval(fit, as_function_of(fit, measure, rows, which), rows, z, method, estimate)


def as_function_of(
    fit: Fit, measure: prediction.Measure, rows: NewRows, which: Any
) -> prediction.Measure:
    """Return the measure, marked if a row's value changes with the law of another."""
    if fit.dataset.coding is None or not callable(which):
        return measure
    with np.errstate(all="ignore"):
        surface = Surface(fit.region.optimum, fit.loss_model, measure, fit.vector, rows)
        return replace(measure, mixes_rows=several.mixes_rows(surface))


def interval(
    fit: Fit, measure: prediction.Measure, rows: NewRows, z: float, method: str, estimate: Any
) -> tuple[Any, Any]:
    """Return the ends for a figure whose estimate is known."""
    if measure.mixes_rows and method == "profile":
        raise ValueError(
            'method="profile" needs a function that gives each row a value from that row\'s law '
            "alone. For a figure of several rows together, use the default method or bootstrap."
        )
    ends = _ends(fit, measure, rows, z, method)
    if fit.at_estimated_effects is not fit:
        # A row's ends are for its level's own figure, whose average over the effect may lie beyond.
        ends = np.minimum(ends[0], estimate), np.maximum(ends[1], estimate)
    if method == "profile" or measure.is_tail_index:
        return ends
    if not (unbounded := _unbounded(fit, rows)).any() or measure.mixes_rows:
        return ends
    least = 0.0 if measure.is_amount else -np.inf
    return np.where(unbounded, least, ends[0]), np.where(unbounded, np.inf, ends[1])


def of_derived(fit: Fit, alpha: float) -> dict[str, Derived]:
    """Return the tail index, and a composite's threshold in the baseline row."""
    z, row = intervals.critical_value(alpha), baseline(fit)
    derived: dict[str, Derived] = {}
    for name in ("threshold", "tail_index") if fit.model.join else ("tail_index",):
        if name == "threshold" and THRESHOLD in fit.fixed:
            held = fit.settings.fixed[name]
            derived[name] = Derived(held, 0.0, held, held)
            continue
        measure = prediction.amount(fit.family, name, None)
        with np.errstate(all="ignore"):
            surface = Surface(fit.region.optimum, fit.loss_model, measure, fit.vector, row)
            value = surface.original(surface.centre)
            error = approximate.standard_error(fit.region, surface) * value
            if measure.is_tail_index:
                error = np.nan if _tail_is_at_edge(fit) else error * value
        derived[name] = Derived(*map(float, (value, error, *_ends(fit, measure, row, z))))
    return derived


def warn_of_unbounded(fit: Fit, rows: NewRows) -> bool:
    """Warn if any row is unbounded, and return whether one is."""
    if (unbounded := _unbounded(fit, rows)).any():
        warn(limits.unbounded_rows(int(unbounded.sum()), int(unbounded.argmax())), RuntimeWarning)
    return bool(unbounded.any())


def _unbounded(fit: Fit, rows: NewRows) -> Any:
    """Return which rows move with a coefficient that runs to infinity."""
    if not fit.solution.runaway.size:
        return np.False_
    # The directions have errors of their own, which the rows of the fit keep under NO_PART.
    moves = fit.layout.moves(fit.vector, rows, fit.solution.runaway)
    units = dict.fromkeys(moves, 1.0) | {"scale": fit.curvature.optimum.chart.spread}
    squares = sum(moves[name].squares() / units[name] ** 2 for name in moves)
    unbounded = np.sqrt(squares) > 10 * NO_PART
    return unbounded if fit.dataset.coding else unbounded[0]


def _ends(
    fit: Fit, measure: prediction.Measure, rows: NewRows, z: float, method: str = "wald"
) -> tuple[Any, Any]:
    with np.errstate(all="ignore"):
        # Many rows together average over their levels' effects, where one row has its own.
        variances = fit.variances(rows) if measure.mixes_rows else {}
        tail = fit.region.tail
        if measure.is_tail_index and fit.model.mixed and method == "wald" and tail is not None:
            # The heaviest component's own index, or the next one's estimate would cap the interval.
            own = partial(
                prediction.tail_indices, component=fit.region.optimum.chart.roles[tail][0]
            )
            measure = replace(measure, function=own)
        surface = Surface(fit.region.optimum, fit.loss_model, measure, fit.vector, rows, variances)
        if fit.solution.collapsed:
            return (np.full_like(surface.centre, np.nan)[()],) * 2
        # Only the profile follows a generalized gamma's power to its other sign.
        crosses = method == "profile" and _tail_is_signed(fit)
        if measure.is_tail_index and _tail_is_known(fit) and not crosses:
            return (surface.original(surface.centre),) * 2
        deviations = directions.of_unseen_levels(fit, surface)
        running = list(directions.of_running_odds(fit, surface, z))
        if method == "profile":
            low, high = measures.ends(fit, surface, z)
        elif measure.mixes_rows:
            surface, variance = several.linearised(surface, fit.region.locations, z)
            low, high = approximate.ends(fit.region, surface, z, variance)
        else:
            of_odds = directions.of_odds(surface, fit.region.locations)
            variance = approximate.variance_by_row(fit.region, surface, apart=of_odds)
            low, high = approximate.ends(fit.region, surface, z, variance)
            deviations += of_odds
        if fit.layout.rows_stretch and not measure.is_tail_index:
            high = np.where(_may_be_infinite(fit, surface, z, method), np.inf, high)
        low, high = surface.original(low), surface.original(high)
        ends = (high, low) if measure.is_tail_index else (low, high)
        if method == "profile" and running:
            # A figure may be too flat at such odds for its profile to find the way back.
            back = directions.combined(surface, (surface.original(surface.centre),) * 2, running)
            ends, running = (np.minimum(ends[0], back[0]), np.maximum(ends[1], back[1])), []
        others = [Direction.along(deviation, z) for deviation in deviations]
        return directions.combined(surface, ends, [*others, *running])


def _tail_is_signed(fit: Fit) -> bool:
    return any(form.signed for form in fit.model.sides[0 if fit.model.mixed else -1 :])


def _tail_is_known(fit: Fit) -> bool:
    """Whether no parameter moves the tail index. No stretch moves one that is 0 or infinite."""
    stretches = len(fit.layout.predictors) > 1 and 0 < fit.tail_index < np.inf
    return fit.region.tail is None and not stretches


def _may_be_infinite(fit: Fit, surface: Surface, z: float, method: str) -> Any:
    """Return whether each value is infinite at the lowest tail index of its row's interval."""
    if not 0 < fit.tail_index < np.inf:
        return False
    index = prediction.amount(fit.family, "tail_index", None)
    lowest = _ends(fit, index, surface.rows, z, method)[0]
    shift = np.log(index(fit.law(surface.rows)) / lowest)
    return np.isposinf(surface.at_parameters(fit.vector, {"tail": shift}))


def _tail_is_at_edge(fit: Fit) -> bool:
    tail = tail_coordinate(fit.region.optimum)
    return tail is not None and bool(fit.curvature.edges.running[tail])


def check_method(fit: Fit, method: str) -> None:
    check_choice("method", method, ("wald", "profile"))
    if method == "profile" and fit.settings.cov_type != "observed":
        kind = "clustered" if fit.settings.cov_type == "cluster" else "robust"
        warn(f"Profile intervals trust the likelihood: they are not {kind}.")


def baseline(fit: Fit) -> NewRows:
    """Return the row of the design that has the intercept, or the first level, and nothing else."""
    constant = fit.region.optimum.problem.sample.basis.constant
    row = np.array([float(column == INTERCEPT) for column in fit.rows.X.columns])
    if not row.any() and constant is not None:
        first = np.flatnonzero(constant)[0]
        row[first] = 1 / constant[first]
    return NewRows(row)
