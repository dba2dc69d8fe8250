"""The result of `mle` and `regression.fit`."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from gbiidist._numerics.arrays import Array
from gbiidist._resampling.bootstrap import BootstrapResult, bootstrap
from gbiidist._resampling.goodness import GoodnessOfFit, goodness_of_fit
from gbiidist._results import confidence
from gbiidist._results.effects.credibility import CredibilityTable, credibility_table
from gbiidist._results.fit import Fit, restore
from gbiidist._results.terms import TermTests, wald_tests
from gbiidist._results.text.estimates import estimates_frame
from gbiidist._results.text.summary import summarise
from gbiidist._workflow.model import FittedModel, record_of


class FitResult(FittedModel[Fit]):
    """A fitted distribution or regression, as `mle` and `regression.fit` return it.

    A result is immutable and holds its own copy of the data. It can be pickled.

    Attributes
    ----------
    family : Family
        The family that was fitted.
    params, bse, pvalues : mapping
        Estimates, standard errors and two-sided Wald p-values for a value of 0, by name: the
        shapes, then ``scale`` or the coefficients of the log scale, spread and tail. The error is
        nan at an edge and 0 for a fixed parameter. A p-value is of interest only for a coefficient
        or a slope.
    atoms : tuple of float
        The amounts that have a probability of their own. Their parameters come last.
    llf, aic, bic : float
        The log-likelihood, ``2 df_model - 2 llf`` and ``log(nobs) df_model - 2 llf``.
    nobs : int or float
        The number of rows, or the sum of their weights.
    n_dropped : int
        The number of rows that ``missing="drop"`` left out.
    rows_used : ndarray of bool
        For each row that was passed, whether it was kept: ``frame[fit.rows_used]`` lines up with
        the fit's own predictions and residuals.
    df_model : int or float
        The number of estimated parameters, those at an edge included. A penalised term counts
        with its effective degrees of freedom.
    edf : mapping
        The effective degrees of freedom of each ``smooth`` and ``credibility`` term, by name.
    cov_type : str
        How the standard errors were computed.
    converged : bool
        Whether the optimiser reached a maximum, which may be at an edge.
    at_boundary : tuple of str
        The parameters at an edge of their range.
    limits : tuple of str
        Sentences on the limit law that a fit at an edge approaches.
    tail_index : float
        The order from which moments are infinite: ``p2 * tau2`` in a composite. With ``spread=``
        or ``tail=`` it is the average row's, and `predict` gives each row's own.

    Notes
    -----
    A pickle does not hold the intervals of predictions, nor the errors of over 500 parameters. A
    loaded fit finds them from its rows, in the time of a few Newton steps.

    A fit that was stored in format 1 or 2 predicts what it did, except as follows:

    * With a ``credibility`` term, predictions, checks and metrics are averaged over the effects,
      unless ``effects="estimated"``. ``credibility(a/b)`` stays the quotient that it was.
    * A comparison of fits with penalised terms is ranked by the marginal criterion.
    * With atoms, the intervals of predictions change with clusters, for a class that never or
      always has an atom, and with ``method="profile"``. If the truncation ranges differed, there is
      no law of a whole loss.
    * New rows get the present checks, so a score keeps the fit's truncation. A stored estimator
      does not know its truncation until it is fitted again.
    * It lacks the columns that its formula transformed, as in ``log(age)``. The checks of its own
      rows leave those out, and `relativities` raises an error until it is fitted again.

    In format 1 there are three more differences:

    * The intervals of predictions now allow for leaving an edge.
    * A formula keeps the meaning that it had, with every number a float and formulaic's names
      first.
    * If rows were dropped, `rows_used` raises an error until it is fitted again.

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

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("A FitResult is made by gbiidist.mle or gbiidist.regression.fit.")

    @property
    def family(self) -> Any:
        return self._fit.family

    @property
    def params(self) -> Mapping[str, float]:
        return self._fit.params

    @property
    def bse(self) -> Mapping[str, float]:
        return self._fit.bse

    @property
    def pvalues(self) -> Mapping[str, float]:
        return self._fit.pvalues

    @property
    def llf(self) -> float:
        return self._fit.solution.llf

    @property
    def df_model(self) -> float:
        return self._fit.df_model

    @property
    def edf(self) -> Mapping[str, float]:
        return self._fit.edf

    @property
    def aic(self) -> float:
        return self._fit.aic

    @property
    def bic(self) -> float:
        return self._fit.bic

    @property
    def cov_type(self) -> str:
        return self._fit.settings.cov_type

    @property
    def converged(self) -> bool:
        return self._fit.solution.converged

    @property
    def at_boundary(self) -> tuple[str, ...]:
        return self._fit.at_boundary

    @property
    def limits(self) -> tuple[str, ...]:
        return self._fit.solution.limits

    def cov_params(self) -> Array:
        """Return the covariance matrix of the estimates, in the order of `params`.

        The row and column of a parameter at an edge are nan, and those of a fixed one are 0.
        It is built when asked for. With too many levels for the memory that raises a ValueError;
        `bse` and `credibility` have the errors of any number.
        """
        return self._fit.cov_params()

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
            takes some dozens of refits a parameter, and does not use `cov_type`. With penalised
            terms or many levels it follows the maximum from the estimate and looks for no other,
            so it can be a little short.
        names : sequence of str, optional
            The parameters wanted; all by default.
        """
        return confidence.of_parameters(self._fit, alpha, method, names)

    def summary(self, alpha: float = 0.05) -> str:
        """Return the fit as text.

        Parameters
        ----------
        alpha : float
            One minus the confidence level of the intervals.
        """
        return summarise(self._fit, alpha)

    def to_frame(self, alpha: float = 0.05) -> Any:
        """Return the estimates as a pandas data frame, with a row for each parameter.

        Its columns are ``estimate``, ``std_err``, the Wald interval ``low`` and ``high``,
        ``p_value``, and the flags ``at_boundary`` and ``fixed``. A shape, a scale or a probability
        that cannot be 0 has no p-value.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        """
        return estimates_frame(self._fit, alpha)

    def test_terms(self) -> TermTests:
        """Test each term of a regression as a whole, such as all the levels of a factor.

        These are Wald tests, so they follow `cov_type`. Each term is tested given all the others;
        one that also enters an interaction is tested where its partner is at the baseline.
        """
        return wald_tests(self._fit)

    def credibility(self, term: str | None = None) -> CredibilityTable:
        """Return the effect and the credibility of each level of a ``credibility`` term.

        Parameters
        ----------
        term : str, optional
            Its name in `edf`, such as ``"credibility(postcode)"``, if the fit has several.
        """
        return credibility_table(self._fit, term)

    def predict(
        self,
        X: Any = None,
        which: Any = "median",
        *,
        q: Any = None,
        offset: Any = None,
        spread: Any = None,
        tail: Any = None,
        odds: Any = None,
        trunc_lower: Any = None,
        trunc_upper: Any = None,
        effects: str = "integrated",
    ) -> Any:
        """Return a figure for each row of `X`, or a scalar for a fit from `mle`.

        Parameters
        ----------
        X, offset, spread, tail, odds, trunc_lower, trunc_upper, effects
            As for `distribution`.
        which : str or callable
            ``"median"``, ``"mean"``, ``"threshold"``, ``"tail_index"``, ``"quantile"``,
            ``"value_at_risk"`` or ``"tail_value_at_risk"``; or a function of the rows' frozen
            distribution, such as ``lambda law: law.layer_mean(10, 40)``. The mean and the TVaR are
            inf if `tail_index` is at most 1.
        q : array_like, optional
            The probability, for the last three names. It is broadcast against the rows, so a
            column such as ``[[0.9], [0.99]]`` gives every row at each level.

        Warns
        -----
        RuntimeWarning
            If a row depends on a coefficient that runs to infinity, or if its own spread and tail
            leave it no mean and the figure is infinite for that.
        UserWarning
            If an amount of the whole law is asked for, and truncation hid almost all of that law.
        """
        rows = self._new_rows(X, offset, spread, tail, odds, trunc_lower, trunc_upper)
        return confidence.predict(record_of(self, effects), rows, which, q)

    def predict_conf_int(
        self,
        X: Any = None,
        which: Any = "median",
        *,
        q: Any = None,
        offset: Any = None,
        spread: Any = None,
        tail: Any = None,
        odds: Any = None,
        trunc_lower: Any = None,
        trunc_upper: Any = None,
        effects: str = "integrated",
        alpha: float = 0.05,
        method: str = "wald",
    ) -> tuple[Any, Any]:
        """Return ``(low, high)``, the confidence interval of what `predict` returns.

        It shows the uncertainty of the estimates, not the spread of the next loss, and allows for
        leaving an edge. `high` is inf if the figure is infinite for a tail index within its own
        interval, as a mean is at 1. With a ``credibility`` term it is the interval of the level's
        own figure, so for a level that was not seen it includes the variance between levels.

        Parameters
        ----------
        X, which, q, offset, spread, tail, odds, trunc_lower, trunc_upper, effects
            As for `predict`. A function may also be one of several rows, such as their total or
            the ratio of two. It then takes the variance between levels as known.
        alpha : float
            One minus the confidence level.
        method : {"wald", "profile"}
            The default is the delta method, on the log scale where the figure is positive, and
            follows the figure's curvature in the tail index. It uses `cov_type`, and its `low` is
            nan if the estimate is inf. A profile interval holds the values that a
            likelihood-ratio test accepts. It takes a dozen refits for each value, and does not use
            `cov_type`.
        """
        rows = self._new_rows(X, offset, spread, tail, odds, trunc_lower, trunc_upper)
        return confidence.of_prediction(record_of(self, effects), rows, which, q, alpha, method)

    def bootstrap(
        self,
        statistic: Callable[["FitResult"], Any] | None = None,
        *,
        n_resamples: int = 999,
        method: str = "parametric",
        limit: Any = None,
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
            Whether to simulate from the fit, or to give the rows random weights.
        limit : array_like, optional
            Each row's policy limit from the ground up, or inf, at which simulated losses are
            censored. Without it, a censored row keeps its limit, and any other draws one above its
            loss from the product-limit estimate of the law of the limits.
        rng : int or numpy.random.Generator, optional
            The result for a seed does not depend on `workers`.
        workers : int or map-like callable
            The number of processes (-1 for all cores), or a ``map`` to run the refits with.
        progress : bool, optional
            Whether to show a bar; by default, in a terminal or a notebook.

        Notes
        -----
        Most refits start from the estimate and a few other points. Up to 64 are computed together,
        fewer for large samples, so their memory does not grow with `n_resamples`. The others change
        only how a refit's sums are rounded. At an edge that can move where it stops, as a rule by
        under 0.001 in log-likelihood. A regression with limits or deductibles gains little time
        this way, since each refit needs its own tables of tail probabilities.

        A fit with ``spread``, ``tail``, penalised terms or a sparse design is refitted one sample
        at a time, from its estimate alone, and searched afresh only if that does not converge. Such
        a refit tends to keep a sharp corner in the estimate's density, which can move the ends of
        an interval a little.

        Some fits are always searched afresh, which is several times slower: those just named if
        they have several shapes and under 1,500 rows, `gbiidist.pareto`, and families of several
        shapes whose scale or threshold is fixed.
        """
        if not (statistic is None or callable(statistic)):
            raise TypeError(f"statistic must be a function of a FitResult; got {statistic!r}.")
        of_record = partial(_evaluate, statistic)
        options = {"limit": limit, "rng": rng, "workers": workers, "progress": progress}
        return bootstrap(self._fit, of_record, n_resamples=n_resamples, method=method, **options)

    def goodness_of_fit(
        self,
        *,
        n_resamples: int = 999,
        limit: Any = None,
        rng: Any = None,
        workers: Any = 1,
        progress: bool | None = None,
    ) -> GoodnessOfFit:
        """Test the fit by Kolmogorov-Smirnov, Anderson-Darling and Cramér-von Mises.

        The p-values come from a parametric bootstrap that refits each sample. For a composite on a
        few hundred losses they are a little too large, and a wider search in the refits does not
        change that. With censored rows the statistics too depend on `rng`.

        Parameters
        ----------
        n_resamples, limit, rng, workers, progress
            As for `bootstrap`.
        """
        options = {"limit": limit, "rng": rng, "workers": workers, "progress": progress}
        return goodness_of_fit(self._fit, n_resamples=n_resamples, **options)

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        edge = f", at boundary: {', '.join(self.at_boundary)}" if self.at_boundary else ""
        figures = f"nobs={self.nobs:.10g}, llf={self.llf:.3f}"
        return f"<FitResult {self.family.name}, {figures}{state}{edge}>"

    def __getstate__(self) -> dict[str, Any]:
        return self._fit.stored()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_fit=restore(state))


def result_of(fit: Fit) -> FitResult:
    """Return the public face of a record."""
    result = FitResult.__new__(FitResult)
    vars(result).update(_fit=fit)
    return result


def fit_of(fit: FitResult, purpose: str) -> Fit:
    """Return the record of what must be a single fit."""
    if not isinstance(record := record_of(fit), Fit):
        raise TypeError(f"{purpose} takes a FitResult, such as one of an average's fits.")
    return record


def _evaluate(statistic: Callable[[FitResult], Any] | None, fit: Fit) -> Any:
    return fit.params if statistic is None else statistic(result_of(fit))
