"""The result of `mle` and `regression.fit`."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from scipy import special

from gbiidist._data import new_rows
from gbiidist._data.dataset import Dataset
from gbiidist._data.observations import Observations
from gbiidist._data.settings import Settings, check_choice
from gbiidist._data.table import few
from gbiidist._numerics.arrays import Array
from gbiidist._optimize.engine import estimate
from gbiidist._resampling.bootstrap import BootstrapResult, bootstrap
from gbiidist._resampling.goodness import GoodnessOfFit, goodness_of_fit
from gbiidist._results import intervals, prediction, residuals, storage
from gbiidist._results.covariance import Covariance, covariance
from gbiidist._results.edges import Edges
from gbiidist._results.names import ByName, Names
from gbiidist._results.profile import Profile
from gbiidist._results.solution import Solution, tail_index
from gbiidist._results.text.summary import summarise


class FitResult:
    """A fitted distribution or regression, as `mle` and `regression.fit` return it.

    A result is immutable and holds its own copy of the data. It can be pickled.

    Attributes
    ----------
    family : Family
        The family that was fitted.
    params, bse, pvalues : mapping
        Estimates, standard errors and two-sided Wald p-values for a value of 0, by name: the
        shapes, then ``scale`` or the coefficients of the log scale. The error is nan at an edge
        and 0 for a fixed parameter. A p-value is of interest only for a coefficient or a slope.
    llf, aic, bic : float
        The log-likelihood, ``2 df_model - 2 llf`` and ``log(nobs) df_model - 2 llf``.
    nobs : int or float
        The number of rows, or the sum of their weights.
    n_dropped : int
        The number of rows that ``missing="drop"`` left out.
    df_model : int
        The number of estimated parameters, those at an edge included.
    cov_type : str
        How the standard errors were computed.
    converged : bool
        Whether the optimiser reached a maximum, which may be at an edge.
    at_boundary : tuple of str
        The parameters at an edge of their range.
    limits : tuple of str
        Sentences on the limit law that a fit at an edge approaches.
    tail_index : float
        The order from which moments are infinite: ``p2 * tau2`` in a composite.

    Examples
    --------
    >>> import gbiidist as gb
    >>> losses = gb.burr12.rvs(2, 1.5, scale=1000, size=5000, random_state=1)
    >>> fit = gb.mle(gb.burr12, losses)
    >>> list(fit.params), fit.converged, fit.at_boundary
    (['c', 'd', 'scale'], True, ())
    >>> low, high = fit.conf_int(method="profile", names=["c"])["c"]
    >>> low < 2 < high
    True
    >>> low, high = fit.predict_conf_int(which="quantile", q=0.99)
    >>> print(low < fit.distribution().ppf(0.99) < high)
    True
    """

    __module__ = "gbiidist"

    family: Any
    _sample: Dataset
    _settings: Settings
    _solution: Solution
    _edges: Edges

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("A FitResult is made by gbiidist.mle or gbiidist.regression.fit.")

    @classmethod
    def _fit(
        cls,
        family: Any,
        sample: Dataset,
        settings: Settings,
        extra_starts: Iterable[Mapping[str, float]],
        search: bool,
    ) -> "FitResult":
        self = cls.__new__(cls)
        vars(self).update(family=family, _sample=sample, _settings=settings)
        given = [self._names.to_engine(settings.start, "start")] if settings.start else []
        found = estimate(
            family._model,
            sample.observations,
            fixed=self._fixed,
            starts=[*given, *extra_starts],
            search=search,
            solver=settings.solver,
        )
        with np.errstate(all="ignore"):
            edges = Edges(found.optimum)
        vars(self).update(_edges=edges, _solution=Solution.of(found, edges))
        return self

    def _refit(
        self, observations: Observations, *, search: bool = False, groups: Any = None
    ) -> "FitResult":
        """Fit other observations, starting from here. Other rows need their own `groups`."""
        settings = replace(self._settings, start={}, solver="newton")
        if groups is None and observations.X is self._observations.X:
            groups = self._groups
        if groups is None and settings.cov_type == "cluster":
            settings = replace(settings, cov_type="robust")
        sample = replace(self._sample, observations=observations, groups=groups, dropped=0)
        return self._fit(self.family, sample, settings, [self._coefficients], search)

    def _observe(self, y: Any, X: Any = None, **row_options: Any) -> Observations:
        """Return held-out rows, coded as the fit's own. `y` may be None with a formula."""
        return new_rows.observations(self._sample, y, X, row_options)

    def _law(self, observations: Observations) -> Any:
        """Return the frozen distribution of these rows."""
        return self._frozen(observations.X, observations.offset)

    def _frozen(self, X: Any, offset: Any) -> Any:
        shapes, coefficients = np.split(self._vector, [len(self._names.model.shapes)])
        if self._sample.design is None:
            return self.family(*shapes.tolist(), scale=self.params["scale"])
        scale = prediction.scales(X @ coefficients + (0.0 if offset is None else offset))
        return self.family(*shapes.tolist(), scale=scale)

    @cached_property
    def _names(self) -> Names:
        design = self._sample.design
        return Names(self.family._model, None if design is None else design.columns)

    @cached_property
    def _fixed(self) -> dict[str, float]:
        return self._names.to_engine(self._settings.fixed, "fixed")

    @cached_property
    def _uncertainty(self) -> Covariance:
        return covariance(self._edges, self.cov_type, self._groups)

    @cached_property
    def _vector(self) -> Array:
        return np.array([self._coefficients[name] for name in self._names.public])

    _observations = property(lambda self: self._sample.observations)
    _groups = property(lambda self: self._sample.groups)
    _coefficients = property(lambda self: dict(self._solution.params))

    @cached_property
    def params(self) -> Mapping[str, float]:
        names = self._names
        values = {
            names.public[name]: math.exp(value) if names.is_log_scale(name) else value
            for name, value in zip(names.public, self._vector.tolist(), strict=True)
        }
        return ByName(values | self._settings.fixed)

    @cached_property
    def bse(self) -> Mapping[str, float]:
        errors = np.sqrt(np.diag(self._uncertainty.matrix)) * self._jacobian
        return ByName(zip(self.params, errors.tolist(), strict=True))

    @cached_property
    def pvalues(self) -> Mapping[str, float]:
        z = {name: value / (self.bse[name] or math.nan) for name, value in self.params.items()}
        return ByName({name: float(2 * special.ndtr(-abs(value))) for name, value in z.items()})

    @property
    def _jacobian(self) -> Array:
        pairs = zip(self._names.public, self.params.values(), strict=True)
        return np.array([value if self._names.is_log_scale(name) else 1 for name, value in pairs])

    @property
    def llf(self) -> float:
        return self._solution.llf

    @property
    def df_model(self) -> int:
        return len(self._names.public) - len(self._fixed)

    @property
    def aic(self) -> float:
        return 2 * self.df_model - 2 * self.llf

    @property
    def bic(self) -> float:
        return math.log(self.nobs) * self.df_model - 2 * self.llf

    @property
    def nobs(self) -> float:
        total = float(self._observations.nobs)
        return int(total) if total.is_integer() else total

    @property
    def n_dropped(self) -> int:
        return self._sample.dropped

    @property
    def cov_type(self) -> str:
        return self._settings.cov_type

    @property
    def converged(self) -> bool:
        return self._solution.converged

    @property
    def at_boundary(self) -> tuple[str, ...]:
        return tuple(self._names.public[name] for name in self._solution.at_boundary)

    @property
    def limits(self) -> tuple[str, ...]:
        return self._solution.limits

    @property
    def tail_index(self) -> float:
        return tail_index(self.family._model, self._solution.params)

    def cov_params(self) -> Array:
        """Return the covariance matrix of the estimates, in the order of `params`.

        The row and column of a parameter at an edge are nan, and those of a fixed one are 0.
        """
        with np.errstate(over="ignore"):
            return self._uncertainty.matrix * self._jacobian * self._jacobian[:, None]

    def conf_int(
        self, alpha: float = 0.05, method: str = "wald", *, names: Iterable[str] | None = None
    ) -> Mapping[str, tuple[float, float]]:
        """Return ``(low, high)`` for each parameter, by name.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        method : {"wald", "profile"}
            A Wald interval is symmetric about a coefficient, and about the logarithm of a
            positive parameter; it is nan at an edge. A profile interval holds the values that a
            likelihood-ratio test accepts, and ends at 0 or inf where the data set no bound. It
            takes some dozens of refits a parameter, and does not use `cov_type`.
        names : sequence of str, optional
            The parameters wanted; all by default.
        """
        check_choice("method", method, ("wald", "profile"))
        z = intervals.critical_value(alpha)
        engine = {public: name for name, public in self._names.public.items()}
        wanted = list(engine if names is None else [names] if isinstance(names, str) else names)
        if unknown := [name for name in wanted if name not in engine]:
            raise ValueError(f"names has {few(unknown)}, but the parameters are {few(engine, 30)}.")
        if method == "profile" and self.cov_type != "observed":
            message = f"Profile intervals trust the likelihood: they are not {self.cov_type}."
            warnings.warn(message, UserWarning, stacklevel=2)
        ends = {}
        for public in wanted:
            name, value, error = engine[public], self.params[public], self.bse[public]
            is_scale = self._names.is_log_scale(name)
            if method == "wald" or name in self._fixed:
                positive = is_scale or self._names.is_positive(name)
                ends[public] = intervals.wald(value, error, z, positive)
            else:
                profile = Profile(
                    self.family, self._names, self._observations, self._fixed, self._solution, name
                )
                ends[public] = profile.interval(z, error / value if is_scale else error)
        return ByName(ends)

    def summary(self, alpha: float = 0.05) -> str:
        """Return the fit as text, with Wald intervals at level ``1 - alpha``."""
        return summarise(self, alpha)

    def distribution(self, X: Any = None, *, offset: Any = None) -> Any:
        """Return one frozen distribution, whose scale has a value for each row.

        It is that of the whole loss, before any truncation or censoring.

        Parameters
        ----------
        X : array_like or data frame, optional
            New rows; by default those of the fit. Frames are matched by column name. No row is
            dropped or moved: one that cannot be predicted raises an error. A fit from `mle`
            takes no `X`, and its scale is a scalar.
        offset : array_like or str, optional
            The offset of the new rows, if the fit was given ``offset=``. Where that named a
            column, the default is the same column of `X`.
        """
        return self._frozen(*new_rows.covariates(self._sample, X, offset))

    def predict(
        self, X: Any = None, which: str = "median", *, q: Any = None, offset: Any = None
    ) -> Any:
        """Return an amount for each row of `X`, or a scalar for a fit from `mle`.

        Parameters
        ----------
        X, offset
            As for `distribution`.
        which : {"median", "mean", "threshold", "quantile", "value_at_risk", "tail_value_at_risk"}
            The mean and the TVaR are inf if `tail_index` is at most 1.
        q : array_like, optional
            The probability, for the last three. It is broadcast against the rows, so a column
            such as ``[[0.9], [0.99]]`` gives every row at each level.
        """
        function = prediction.amount(self.family, which, q)
        return function(self.distribution(X, offset=offset))

    def predict_conf_int(
        self,
        X: Any = None,
        which: str = "median",
        *,
        q: Any = None,
        offset: Any = None,
        alpha: float = 0.05,
    ) -> tuple[Any, Any]:
        """Return ``(low, high)``, the confidence interval of what `predict` returns.

        It comes from the delta method on the log scale, and holds at an edge too. It shows the
        uncertainty of the estimates, not the spread of the next loss. For the mean and the
        TVaR, `high` is inf if the interval of the tail index reaches 1, and `low` is nan if the
        estimate itself is inf.
        """
        z, function = intervals.critical_value(alpha), prediction.amount(self.family, which, q)
        rows = new_rows.covariates(self._sample, X, offset)
        needs_mean = which in prediction.NEED_MEAN
        return intervals.for_amount(
            lambda params: prediction.log_amount(self.family, function, params, *rows),
            self._vector,
            self._uncertainty,
            z,
            needs_mean,
        )

    def quantile_residuals(self, rng: Any = None) -> Array:
        """Return each row's normal score, which is standard normal under the model.

        Truncation is allowed for. A censored row gets a random score within its range, drawn
        with `rng`: a seed or a `numpy.random.Generator`.
        """
        return residuals.quantile_residuals(self, rng)

    def bootstrap(
        self,
        statistic: Callable[["FitResult"], Any] | None = None,
        *,
        n_resamples: int = 999,
        method: str = "parametric",
        rng: Any = None,
        workers: Any = 1,
        progress: bool | None = None,
    ) -> BootstrapResult:
        """Refit resampled data, for intervals that need no normal approximation.

        Parameters
        ----------
        statistic : callable, optional
            Takes a `FitResult` to a number, an array or a mapping; by default `params`.
        n_resamples : int
            The number of refits.
        method : {"parametric", "rows"}
            Whether to simulate from the fit, or to draw rows with replacement.
        rng : int or numpy.random.Generator, optional
            The result for a seed does not depend on `workers`.
        workers : int or map-like callable
            The number of processes (-1 for all cores), or a ``map`` to run the refits with.
        progress : bool, optional
            Whether to show a bar; by default, in a terminal or a notebook.
        """
        options = {"rng": rng, "workers": workers, "progress": progress}
        return bootstrap(self, statistic, n_resamples=n_resamples, method=method, **options)

    def goodness_of_fit(
        self,
        *,
        n_resamples: int = 999,
        rng: Any = None,
        workers: Any = 1,
        progress: bool | None = None,
    ) -> GoodnessOfFit:
        """Test the fit by Kolmogorov-Smirnov, Anderson-Darling and Cramér-von Mises.

        The p-values come from a parametric bootstrap that refits each sample. The arguments are
        those of `bootstrap`.
        """
        options = {"rng": rng, "workers": workers, "progress": progress}
        return goodness_of_fit(self, n_resamples=n_resamples, **options)

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        edge = f", at boundary: {', '.join(self.at_boundary)}" if self.at_boundary else ""
        figures = f"nobs={self.nobs:.10g}, llf={self.llf:.3f}"
        return f"<FitResult {self.family.name}, {figures}{state}{edge}>"

    def __setattr__(self, name: str, value: Any = None) -> NoReturn:
        raise AttributeError(f"A FitResult is immutable, so {name!r} cannot be changed.")

    __delattr__ = __setattr__

    def __deepcopy__(self, memo: Any = None) -> "FitResult":
        return self

    __copy__ = __deepcopy__

    def __getstate__(self) -> dict[str, Any]:
        parts = self.family, self._sample, self._settings, self._solution, self._uncertainty
        return storage.pack(*parts)

    def __setstate__(self, state: dict[str, Any]) -> None:
        names = "family", "_sample", "_settings", "_solution", "_uncertainty"
        vars(self).update(zip(names, storage.unpack(state), strict=True))
