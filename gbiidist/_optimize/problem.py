"""What is to be maximised: one model's likelihood on one sample, in the chart's coordinates."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from math import log

import numpy as np

from gbiidist._data.design import Design
from gbiidist._data.observations import Observations, Smoothing
from gbiidist._laws.forms import STRETCH_SHAPES, Model
from gbiidist._likelihood.atoms.joint import JointLikelihood
from gbiidist._likelihood.atoms.odds import Odds
from gbiidist._likelihood.chart import Chart
from gbiidist._likelihood.compress import Residuals
from gbiidist._likelihood.levels.integrated import IntegratedLikelihood, ThinLevels
from gbiidist._likelihood.mixtures.chart import MixtureChart
from gbiidist._likelihood.mixtures.likelihood import MixtureLikelihood, no_spikes
from gbiidist._likelihood.objective import Likelihood
from gbiidist._likelihood.penalties import PenalisedTerms, resolution, restriction, ridge_of
from gbiidist._likelihood.stretch import StretchedLikelihood
from gbiidist._likelihood.terms import Rows, Sample
from gbiidist._likelihood.wide_basis import basis_of, first_penalty
from gbiidist._numerics.arrays import Array, Index
from gbiidist._numerics.matrix import Matrix
from gbiidist._optimize import tuning
from gbiidist._optimize.newton import Runs, Stop

#: A sum over the rows resolves no difference below about this share of their weight.
_RESOLUTION = 1e-7
#: Residuals within this relative range are rounding errors.
_ROUNDING = 1e-13
#: The restricted likelihood gives up at most this share of the weight, so that it has a maximum.
_MOST_RESTRICTED = 0.9


class Problem:
    """The likelihood for one sign of each side's p. The residuals give the chart its units.

    Its coordinates come in blocks: the chart's, the slopes of each predictor, and the odds.
    """

    #: The odds of the atoms, which `with_odds` adds once the family has been searched.
    odds: Odds | None = None
    #: The levels whose effects are integrated out, once `integrate` has been called.
    thin_levels: ThinLevels | None = None

    def __init__(
        self,
        model: Model,
        fixed: Mapping[str, float],
        signs: tuple[float, ...],
        residuals: Residuals,
    ) -> None:
        observations, basis = residuals.sample.observations, residuals.sample.basis
        self.weight = observations.nobs
        #: What counts as one unit of log-likelihood when the weights are tiny or enormous.
        self.unit = max(min(1.0, self.weight / len(observations.y)), _RESOLUTION * self.weight)
        #: The number of losses that the weights stand for.
        self.losses = self.weight / self.unit
        centre, spread = residuals.empirical.centre_and_width
        least, most = residuals.empirical.values[[0, -1]]
        #: Whether the covariates leave nothing but rounding errors to be explained.
        self.perfect = observations.upper is None and most - least < _ROUNDING * (1 + abs(centre))
        if basis.constant is not None and model.absorbs_spread(fixed):
            fixed = {**fixed, "spread": 1.0}
        units = centre, spread or 1.0, basis.constant is not None
        self.chart = (
            MixtureChart(model, fixed, signs, *units, residuals.recorded_range(centre))
            if model.mixed
            else Chart(model.base, fixed, signs, *units)
        )
        self.model, self.fixed = model, dict(fixed)
        self.names = (*model.shapes, *observations.columns)
        held = self._as_coefficients(fixed)
        stretches = [
            (X, basis_of(X, observations.weights, held, has_level=False))
            for X in _stretch_designs(observations, model.stretched)
        ]
        self.sample = Sample(observations, basis, centre, stretches)
        if observations.complete and not (basis.width or stretches):
            self.sample.keep(residuals.empirical.rows)
        self.size = self.chart.size + sum(basis.width for basis in self.sample.bases)
        #: The places of the odds among the coordinates.
        self.odds_coordinates = slice(self.size, None)
        #: Whether it has penalties, or too many slopes for the ordinary step.
        self.is_wide = any(basis.is_wide for basis in self.sample.bases)
        self.likelihood = self.likelihood_in(self.chart)
        self.smoothing: Smoothing | None = None
        if self.is_wide and self.penalised:
            self.penalise(observations.smoothing or self.first_smoothing())

    def with_odds(self, odds: Odds | None) -> "Problem":
        """Return the problem that has the coefficients of these odds as its last parameters."""
        if odds is None:
            return self
        joint = copy(self)
        joint.odds, joint.names, joint.size = odds, self.names + odds.names, self.size + odds.size
        joint.likelihood = joint.likelihood_in(self.chart)
        if self.smoothing:
            joint.penalise(self.smoothing)
        return joint

    def likelihood_in(self, chart: Chart) -> Likelihood:
        """Return the likelihood of the sample in a chart, without the penalties of its terms."""
        family = self.family_in(chart)
        if self.thin_levels:
            family = IntegratedLikelihood(family, self.thin_levels)
        whole = family if self.odds is None else JointLikelihood(family, self.odds, self.sample_of)
        if self.model.mixed:
            whole.penalties["spikes"] = no_spikes(self.losses)
        return whole

    def family_in(self, chart: Chart) -> Likelihood:
        """Return the likelihood of the family's own rows, given the effects of their levels."""
        plain = MixtureLikelihood if self.model.mixed else Likelihood
        kind = StretchedLikelihood if self.sample.stretches else plain
        return kind(chart, self.sample, self.weight, self.sample.size)

    def integrate(self, thin_levels: ThinLevels | None, smoothing: Smoothing) -> None:
        """Take these nodes and these weights for the penalties from now on."""
        self.thin_levels = thin_levels
        self.likelihood = self.likelihood_in(self.chart)
        self.penalise(smoothing)

    def penalty(self, z: Array) -> float:
        """Return by how much the objective exceeds minus the log-likelihood, given the effects."""
        penalty = self.likelihood.penalty(z)
        if self.thin_levels:
            own = z[: self.odds_coordinates.start]
            penalty += self.thin_levels.cost(self.family_in(self.chart), own)
        return penalty

    def sample_of(self, rows: Observations) -> Sample:
        """Return other rows in the bases of the sample."""
        own, designs = self.sample, _stretch_designs(rows, self.model.stretched)
        return Sample(rows, own.basis, own.centre, list(zip(designs, own.bases[1:], strict=True)))

    def coordinates(self, params: Mapping[str, float]) -> Array:
        """Return the point nearest to a full set of named parameters."""
        params = self._as_coefficients(params)
        log_scale, slopes = self.sample.basis.split(_values(params, self.sample.observations.X))
        others = [basis.split(_values(params, X))[1] for X, basis in self.sample.stretches]
        if self.odds:
            others.append(self.odds.to_coordinates @ [params[name] for name in self.odds.names])
        z = self.chart.coordinates(params, log_scale)
        return np.concatenate([z, slopes / self.chart.spread, *others])

    def log_stretches(self, span: slice, z: Array) -> list[Array]:
        """Return the log spread and the log tail of some rows, or nothing if there are none."""
        pairs = zip(self.sample.stretches, self.likelihood.predictors[1:], strict=True)
        return [
            X[span] @ basis.known + basis.effect(X[span], z[self.chart.size :][predictor.columns])
            for (X, basis), predictor in pairs
        ]

    def standardised(self, span: slice, z: Array) -> Rows:
        """Return some rows as if each had the average row's scale, and no stretch."""
        chart, sample = self.chart, self.sample
        rows = sample.residuals(span, chart.spread * z[chart.size :][: sample.slopes])
        if not sample.stretches:
            return rows
        at = chart.expand(z[None, : chart.size])
        mode = (at.level + chart.kernel(at).mode())[0, 0]
        spread, tail = np.exp(self.log_stretches(span, z))
        limits = {
            name: mode + (t - mode) / np.where(t > mode, spread * tail, spread)
            for name, t in rows.limits().items()
        }
        return replace(rows, **limits)

    def _as_coefficients(self, params: Mapping[str, float]) -> dict[str, float]:
        """Return a stretched model's last two shapes as the intercepts of their predictors."""
        shapes = set(STRETCH_SHAPES) & set(params) if self.model.stretched else ()
        return {**params, **{name: log(params[name]) for name in shapes}}

    @property
    def is_linear(self) -> bool:
        """Whether the log losses are normal and linear, so that Laplace's method is exact."""
        is_normal = len(self.model.sides) == 1 and self.model.sides[0].is_normal
        return is_normal and not self.sample.stretches and self.sample.observations.complete

    @property
    def compression_error(self) -> float:
        """What the likelihood of a compressed sample may be wrong by."""
        return self.unit + self.weight / tuning.ROWS_A_UNIT_OF_ERROR

    @property
    def final_stop(self) -> Stop:
        """The tolerances of a descent on all the rows."""
        gain, rows = tuning.GAIN, self.sample.size
        if rows > tuning.DEAR_PASS:
            gain = min(tuning.LEAST_GAIN_A_ROW * rows, tuning.EDGE_COST)
        return Stop(gain * self.unit, tuning.EDGE_COST * self.unit, 0.0, tuning.STEPS)

    @property
    def reach(self) -> Array:
        """The change of each slope that moves its rows by a spread, or their spread by e."""
        of_odds = np.ones(self.size - self.odds_coordinates.start)
        return np.concatenate([*(basis.reach for basis in self.sample.bases), of_odds])

    @property
    def linear_coordinates(self) -> Index:
        """The places of the level and the slopes."""
        level = np.arange(int(self.chart.free_level))
        return np.append(level, np.arange(self.chart.size, self.size))

    @property
    def penalised(self) -> PenalisedTerms:
        count = self.size - self.chart.size
        return {
            term: (predictor.columns.start + places - count, predictor.factor**2 * squares)
            for predictor, basis in zip(self.likelihood.predictors, self.sample.bases, strict=True)
            for term, (places, squares) in basis.penalties.items()
        }

    @property
    def ridge(self) -> Array:
        """The second derivative of the terms' penalties in each coordinate."""
        return ridge_of(self.penalised, self.smoothing.weights if self.smoothing else {}, self.size)

    def shape_penalty(self, name: str, z: Array) -> float:
        """Return what a point pays to one penalty on the shapes, if the likelihood has that."""
        at, penalty = (
            self.chart.expand(z[None, : self.chart.size]),
            self.likelihood.penalties.get(name),
        )
        return sum(jet[0, 0] for jet in penalty(self.chart, at)) if penalty else 0.0

    def degrees_of_scale(self, degrees: Mapping[str, float]) -> float:
        """Return the degrees of freedom of the log scale, given those of the penalised terms."""
        basis = self.sample.basis
        lost = sum(len(places) - degrees[term] for term, (places, _) in basis.penalties.items())
        return min(self.chart.free_level + basis.width - lost, _MOST_RESTRICTED * self.weight)

    def penalise(self, smoothing: Smoothing) -> None:
        """Take these weights for the penalties from now on."""
        likelihood, self.smoothing = self.likelihood, smoothing
        likelihood.ridge = ridge_of(self.penalised, smoothing.weights, self.size - self.chart.size)
        thin = self.thin_levels
        restricted = thin.restricted(smoothing) if thin else smoothing.restricted
        likelihood.penalties["restriction"] = restriction(restricted, self.weight, likelihood.order)
        if thin and thin.predictor == 0:
            likelihood.penalties["resolution"] = resolution(thin.typical_step)
        if self.model.stretched:
            # The family's own stretch divides the information by about L R, as wider shapes would.
            spread, tail = (
                basis.by_slope(np.eye(1, len(X.columns))[0]) for X, basis in self.sample.stretches
            )
            first = self.chart.size + self.sample.slopes
            widening = np.zeros(self.size)
            widening[first : self.odds_coordinates.start] = np.append(spread, tail / 2)
            likelihood.incline = -restricted * widening

    @contextmanager
    def repenalising(self, runs: Runs) -> Iterator[None]:
        """Change the runs' objective without a pass, as the block changes the penalties."""
        at = self.chart.expand(runs.z[:, : self.chart.size])
        totals = runs.value, runs.gradient, runs.hessian
        self.likelihood.add_penalties(runs.z, at, totals, -1.0)
        yield
        self.likelihood.add_penalties(runs.z, at, totals)

    def first_smoothing(self) -> Smoothing:
        terms = self.penalised.items()
        weights = {
            term: first_penalty(self.weight, self.sample.size) * self.weight / predictor.factor**2
            for predictor, basis in zip(self.likelihood.predictors, self.sample.bases, strict=True)
            for term in basis.penalties
        }
        degrees = {term: len(places) / 2 for term, (places, _) in terms}
        return Smoothing(weights, degrees, self.degrees_of_scale(degrees))


def _stretch_designs(rows: Observations, intercepts: bool) -> list[Design]:
    """Return the designs of the spread and of the tail, or nothing if neither is there."""
    if rows.spread is None and rows.tail is None and not intercepts:
        return []
    designs = []
    for name, X in zip(STRETCH_SHAPES, (rows.spread, rows.tail), strict=True):
        X = Design((), Matrix(np.empty((len(rows.y), 0)))) if X is None else X
        designs.append(X.with_intercept(name) if intercepts else X)
    return designs


def _values(params: Mapping[str, float], X: Design) -> Array:
    return np.array([params[name] for name in X.columns], float)
