"""A law of log Y placed on the scale of money: the distribution functions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from gbiidist._laws.base import Law, Random
from gbiidist._laws.build import Placed
from gbiidist._laws.standard import TINY
from gbiidist._laws.tabulated import Tables
from gbiidist._numerics.elementwise import (
    INF,
    NAN,
    ONE,
    ZERO,
    Record,
    Values,
    between,
    everywhere,
    is_constant,
    length,
    patch,
    where,
)
from gbiidist._numerics.logspace import expit, log_expit, log_ratio, logit

#: The exponential of anything smaller in size is a normal double.
_LOG_RANGE = 700.0


@dataclass
class Loss(Record):
    """The distribution of ``X = loc + Y``, where ``Y = unit exp(T + log_factor)``."""

    law: Law
    loc: Values
    unit: Values
    #: The part of the log unit that a double could not hold; nearly always zero.
    log_factor: Values
    tables: Tables | None = None

    @classmethod
    def place(cls, placed: Placed, loc: Values, scale: Values, tables: Tables | None) -> Self:
        unit = scale * placed.unit
        fits = between(unit, 1e-300, 1e300) & _in_range(placed.log_unit)
        if everywhere(fits):
            return cls(placed.law, loc, unit, ZERO, tables)
        log_factor = where(fits, ZERO, placed.log_unit)
        return cls(placed.law, loc, where(fits, unit, scale), log_factor, tables)

    @property
    def start(self) -> Values:
        """The lower end of the support."""
        return self.loc if self.law.lowest == -INF else self.to_x(self.law.lowest)

    @property
    def _log_unit(self) -> Values:
        log_unit = np.log(self.unit)
        return log_unit if self.log_factor is ZERO else log_unit + self.log_factor

    def to_t(self, x: Values) -> Values:
        """Return the T of x, which is -inf at and below `loc`."""
        y = x if is_constant(self.loc, 0) else x - self.loc
        t = np.log(y / self.unit)
        t = patch(t, ~_in_range(t), log_ratio, y, self.unit)
        return t if self.log_factor is ZERO else t - self.log_factor

    def to_y(self, t: Values, power: Values = ONE) -> Values:
        """Return ``(unit exp(log_factor))**power exp(t)``, by default the Y of t."""
        if everywhere(power == 1):
            t = t if self.log_factor is ZERO else t + self.log_factor
            unsafe = ~_in_range(t)
            return patch(self.unit * np.exp(t), unsafe, _scaled_exp, t, self.unit, 1.0)
        t = t + power * self.log_factor
        unsafe = (abs(t) > _LOG_RANGE) | (abs(power * np.log(self.unit)) > _LOG_RANGE)
        return patch(self.unit**power * np.exp(t), unsafe, _scaled_exp, t, self.unit, power)

    def to_x(self, t: Values) -> Values:
        return self.moved(self.to_y(t))

    def moved(self, y: Values) -> Values:
        return y if is_constant(self.loc, 0) else y + self.loc

    def along(self, formula: Callable[..., Values], t: Values, *constants: Values) -> Values:
        """Return ``formula(law, t, *constants)``, from a table if only t varies and is long."""
        if self.tables and isinstance(t, np.ndarray) and length(*constants) is None:
            return self.tables.of(formula, *constants)(t)
        return formula(self.law, t, *constants)

    def logpdf(self, x: Values) -> Values:
        t = self.to_t(x)
        result = self.law.log_density(t) - t
        result = patch(result, ~between(t, -INF, INF), _log_pdf_at_ends, self, x, t)
        return result - self._log_unit

    def pdf(self, x: Values) -> Values:
        return np.exp(self.logpdf(x))

    def slope(self, x: Values) -> Values:
        """Return the slope of a plain family's log density against log Y."""
        return self.law.slope(self.to_t(x)) - 1

    def log_odds(self, x: Values) -> Values:
        if self.law.is_elementary:
            return self.law.extended_log_odds(self.to_t(x))
        return self.along(Law.extended_log_odds, self.to_t(x))

    def cdf(self, x: Values) -> Values:
        return self._tail(x, -1.0)

    def sf(self, x: Values) -> Values:
        return self._tail(x, 1.0)

    def _tail(self, x: Values, side: float) -> Values:
        """Return the probability below x for side -1, and above it for side 1."""
        if not self.law.hazard_side:
            return self._tail_from_odds(x, side)
        hazard = self.law.hazard(self.to_t(x))
        if side == self.law.hazard_side:
            return np.exp(-hazard)
        return patch(-np.expm1(-hazard), hazard < TINY, Loss._tail_from_odds, self, x, side)

    def _tail_from_odds(self, x: Values, side: float) -> Values:
        return 1 / (1 + np.exp(side * self.log_odds(x)))

    def logcdf(self, x: Values) -> Values:
        return self._log_tail(x, -1.0)

    def logsf(self, x: Values) -> Values:
        return self._log_tail(x, 1.0)

    def _log_tail(self, x: Values, side: float) -> Values:
        def from_odds(loss: Loss, x: Values) -> Values:
            return log_expit(-side * loss.log_odds(x))

        if not self.law.hazard_side:
            return from_odds(self, x)
        hazard = self.law.hazard(self.to_t(x))
        result = -hazard if side == self.law.hazard_side else -np.log1p(1 / np.expm1(hazard))
        return patch(result, ~between(hazard, TINY, _LOG_RANGE), from_odds, self, x)

    def quantile(self, log_odds: Values) -> Values:
        """Return the T with these log odds."""
        if self.tables and isinstance(log_odds, np.ndarray) and not self.law.is_elementary:
            return self.tables.quantile(log_odds)
        return self.law.extended_quantile(log_odds)

    def ppf(self, q: Values) -> Values:
        return self._inverse_tail(q, -1.0)

    def isf(self, q: Values) -> Values:
        return self._inverse_tail(q, 1.0)

    def _inverse_tail(self, q: Values, side: float) -> Values:
        def from_odds(loss: Loss, q: Values) -> Values:
            return loss.quantile(-side * logit(q))

        if not self.law.hazard_side:
            return self.to_x(from_odds(self, q))
        hazard = -(np.log(q) if side == self.law.hazard_side else np.log1p(-q))
        t = patch(self.law.inverse_hazard(hazard), ~between(hazard, TINY, INF), from_odds, self, q)
        return self.to_x(t)

    def rvs(self, rng: Random, size: int | None) -> Values:
        ratios = self.law.sample_exp(rng, size) if self.log_factor is ZERO else None
        if ratios is not None:
            ratios *= self.unit
            return self.moved(ratios)
        t = self.law.sample(rng, size)
        return self.ppf(np.float64(rng.random(size))) if t is None else self.to_x(t)

    def entropy(self) -> Values:
        return self.law.entropy() + self._log_unit

    def mode(self) -> Values:
        # Student's law has a density that is unbounded at zero, beside any local peak.
        return self.to_x(where(self.law.log_pdf_at_zero() == INF, -INF, self.law.peak(-1.0)))

    def threshold(self) -> Values:
        return self.to_x(self.law.threshold)

    def head_weight(self) -> Values:
        return expit(self.law.head_odds)


def _in_range(log: Values) -> Values:
    return between(log, -_LOG_RANGE, _LOG_RANGE)


def _scaled_exp(t: Values, unit: Values, power: Values) -> Values:
    return np.exp(t + power * np.log(unit))


def _log_pdf_at_ends(loss: Loss, x: Values, t: Values) -> Values:
    return where(t != t, NAN, where(x - loss.loc == 0, loss.law.log_pdf_at_zero(), -INF))
