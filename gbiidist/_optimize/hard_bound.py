"""The Pareto law, whose scale is a hard bound on the losses.

Its likelihood rises with each row's scale until that meets a loss, so the maximum is a corner.
Newton's method comes to it through Burr laws of ever larger p, as a barrier method does. The
coefficients are then put on the corner and held, which leaves a regular likelihood in the shape.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import exp

import numpy as np
from scipy import special

from gbiidist._data.checks import refuse
from gbiidist._data.design import INTERCEPT
from gbiidist._data.frequencies import is_censored, weights_of
from gbiidist._data.observations import Observations
from gbiidist._laws.exponential import Exponential
from gbiidist._laws.forms import Model, Term
from gbiidist._likelihood.compress import Residuals
from gbiidist._numerics.arrays import Array, Mask
from gbiidist._numerics.elementwise import ZERO, Values
from gbiidist._optimize.optimum import Estimate, Params

#: The engine's fit of a model with some parameters held, from starts or else by its search.
Maximise = Callable[[Model, Params, list[Params]], Estimate]

#: The values of p, in reciprocal spreads. Beyond the last, Newton's steps drown in rounding.
_SHARPNESS = 8 * 16.0 ** np.arange(5)
#: The rows that make the corner are then within one of these many spreads of the bound.
_TOUCHING = np.array([1e-5, 3e-5, 1e-4, 3e-4])
#: A bound is placed above the truncation points only on evidence as rare as this by chance.
_CHANCE = 1e-3
#: A row's log scale keeps this share of its terms below the loss, so no rounding puts it above.
_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True)
class BoundProblem:
    """A Pareto model and its rows."""

    model: Model
    rows: Observations
    fixed: Params
    maximise: Maximise

    def solve(self) -> Estimate:
        self._check()
        if not self._free.any():
            return self._fit_shape(self.fixed)
        at_losses = self._at_losses()
        hidden = self._at_truncation()
        if hidden is None:
            return at_losses
        # If the bound is hidden, raising it to the losses still gains, by a gamma variable.
        chance_gain = special.gammainccinv(self._free.sum(), _CHANCE) * hidden.optimum.problem.unit
        return at_losses if at_losses.llf - hidden.llf > chance_gain else hidden

    def _check(self) -> None:
        if self.model.stretched or self.rows.spread is not None:
            raise ValueError(
                "A Pareto law has nothing below its mode, so spread and tail only divide its index "
                "b, and no data can tell them apart. Fit pareto itself, with tail= for an index "
                "that varies."
            )
        if self.rows.X.penalties:
            raise ValueError(
                f"The scale of pareto is a hard bound, which {next(iter(self.rows.X.penalties))} "
                "cannot shape. Put the term in tail=, or fit burr12, which has pareto as a limit."
            )

    @property
    def _free(self) -> Mask:
        return np.array([name not in self.fixed for name in self.rows.X.columns])

    @property
    def _counted(self) -> Mask:
        return weights_of(self.rows) > 0

    def _log_scales(self, params: Params) -> Array:
        """Return each row's log scale, with zero for a coefficient that is not given."""
        coefficients = np.array([params.get(name, 0.0) for name in self.rows.X.columns])
        return self.rows.X @ coefficients + (0.0 if self.rows.offset is None else self.rows.offset)

    def _room(self, params: Params) -> Array:
        """Return how far each row's log scale may rise before it meets an exact loss."""
        exact = self._counted & ~is_censored(self.rows)
        return np.where(exact, np.log(self.rows.y) - self._log_scales(params), np.inf)

    def _at_losses(self) -> Estimate:
        """Return the maximum of the likelihood."""
        rows, columns = self.rows, np.array(self.rows.X.columns)
        has_intervals = rows.upper is not None and np.isfinite(rows.upper).any()
        if columns[self._free].tolist() == [INTERCEPT] and not has_intervals:
            corner = self._lifted(
                self.fixed | {INTERCEPT: 0.0}, rows.y, np.isfinite(self._room({}))
            )
            return replace(self._fit_shape(corner), bound="losses")

        _, spread = Residuals.of_least_squares(rows, self.fixed).empirical.centre_and_width
        form, spread = self.model.sides[0], spread or 1.0
        starts: list[Params] = []
        for p in np.minimum(_SHARPNESS / spread, form.p.factor).tolist():
            rounded = replace(form, p=Term(None, p), tau=Term("b", 1 / p), bounded=False)
            found = self.maximise(replace(self.model, sides=(rounded,)), self.fixed, starts)
            starts = [found.params]
        room = self._room(found.params)
        if room.min() > _TOUCHING[-1] * spread:
            # The bound lies within censoring intervals, where the likelihood is smooth in it.
            return self._with_exact_llf(self.maximise(self.model, self.fixed, starts))
        corners = [self._through(found.params, room < near * spread) for near in (0, *_TOUCHING)]
        constant = found.optimum.problem.sample.basis.constant
        corners = [self._below_losses(corner, constant) for corner in corners]
        return replace(self._fit_shape(max(corners, key=self._llf)), bound="losses")

    def _through(self, params: Params, chosen: Mask) -> Params:
        """Move the coefficients least, so that the bound passes through the chosen losses."""
        if not chosen.any():
            return params
        design = self.rows.X[np.flatnonzero(chosen)].toarray()[:, self._free]
        step = np.linalg.lstsq(design, self._room(params)[chosen], rcond=None)[0]
        names = [name for name in self.rows.X.columns if name not in self.fixed]
        return params | {name: params[name] + by for name, by in zip(names, step, strict=True)}

    def _at_truncation(self) -> Estimate | None:
        """Return the fit with the scale at the lowest truncation point, if every row has one."""
        lowest, columns = self.rows.trunc_lower, self.rows.X.columns
        if lowest is None or not (lowest[self._counted] > 0).all():
            return None
        if INTERCEPT not in columns or INTERCEPT in self.fixed:
            return None
        level = self._lifted(dict.fromkeys(columns, 0.0) | self.fixed, lowest, self._counted)
        return replace(self._fit_shape(level), bound="truncation")

    def _lifted(self, params: Params, limits: Array, chosen: Mask) -> Params:
        """Raise an intercept of zero until the scale meets the limit of one of the chosen rows."""
        limits, others = limits[chosen], self._log_scales(params)[chosen]
        level = np.min(np.log(limits) - others)
        if others.any():
            level -= _ROUNDING * (abs(level) + abs(others).max() + 1)
        # The scale must be a double that is not above the limit, whichever library rounds it.
        while not others.any() and max(np.exp(level), exp(level)) > limits.min():
            level -= max(np.spacing(abs(level)), np.finfo(float).eps / 2)
        return params | {INTERCEPT: float(level)}

    def _below_losses(self, params: Params, constant: Array | None) -> Params:
        """Move all the scales together until they just meet a loss, if the design allows that."""
        if constant is None:
            return params
        columns = self.rows.X.columns
        terms = sum(abs(params[name]) for name in columns) + abs(self._log_scales(params)).max()
        rise = self._room(params).min() - _ROUNDING * (terms + 1)
        shares = zip(columns, constant, strict=False)
        return params | {name: float(params[name] + rise * share) for name, share in shares}

    def _fit_shape(self, params: Params) -> Estimate:
        """Hold the coefficients of the scale at these values, and fit what is left."""
        rows, log_scales = self.rows, self._log_scales(params)
        ceilings = rows.y if rows.upper is None else np.fmax(rows.y, rows.upper)
        refuse(
            self._counted & (np.log(ceilings) < log_scales - _ROUNDING * (abs(log_scales) + 1)),
            rows.y,
            "y",
            "below the scale, which is the least loss that a Pareto law gives",
            "Hold the scale at or below every loss, or give the model an intercept.",
        )
        # Hill's estimate, which is the maximum unless rows have upper ends.
        floors = 0.0 if rows.trunc_lower is None else np.maximum(rows.trunc_lower, 0.0)
        excess = np.maximum(np.log(rows.y) - np.maximum(log_scales, np.log(floors)), 0.0)
        weights = weights_of(rows)
        hill = weights[np.isfinite(ceilings)].sum() / (weights @ excess)
        start = dict.fromkeys(self.model.shapes, 1.0) | dict.fromkeys(rows.columns, 0.0) | params
        start["b"] = self.fixed.get("b", float(hill) if 0 < hill < np.inf else 1.0)
        held = self.fixed | {name: params[name] for name in rows.X.columns}
        return self._with_exact_llf(self.maximise(self.model, held, [start]))

    def _with_exact_llf(self, found: Estimate) -> Estimate:
        """The engine's bound is rounded off, which halves the density of a loss right on it."""
        return replace(found, llf=self._llf(found.params))

    def _llf(self, params: Params) -> float:
        rows, log_scales = self.rows, self._log_scales(params)
        index: Values = np.float64(params["b"])
        if rows.tail is not None:
            index /= np.exp(rows.tail @ np.array([params[name] for name in rows.tail.columns]))
        law = Exponential(index)

        def to_t(amounts: Array | None, default: float) -> Array:
            return np.log(np.maximum(default if amounts is None else amounts, 0.0)) - log_scales

        t = to_t(rows.y, 0.0)
        lowest, highest = to_t(rows.trunc_lower, 0.0), to_t(rows.trunc_upper, np.inf)
        on_bound = abs(t) < _ROUNDING * (abs(log_scales) + 1)
        terms = law.log_density(np.where(on_bound, 0.0, t)) - np.log(rows.y)
        if rows.upper is not None:
            ends = np.maximum(t, lowest), np.fmin(to_t(rows.upper, np.inf), highest)
            terms = np.where(is_censored(rows), law.closed_log_mass(*ends, ZERO), terms)
        terms -= law.closed_log_mass(lowest, highest, ZERO)
        return float(weights_of(rows)[self._counted] @ terms[self._counted])
