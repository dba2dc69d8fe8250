"""What a fit and an average of fits have in common for their users."""

from collections.abc import Mapping
from typing import Any, Generic, NoReturn, Self, TypeVar

from gbiidist._data import new_rows
from gbiidist._data.dataset import Dataset
from gbiidist._data.observations import Observations
from gbiidist._data.settings import check_choice
from gbiidist._numerics.arrays import Array
from gbiidist._results import residuals
from gbiidist._results.rating.experience import Portfolio
from gbiidist._results.rating.relativities import Relativities, relativities
from gbiidist._results.record import Record
from gbiidist._results.tails.report import TailCheck, tail_check
from gbiidist._results.tails.unseen import warn_if_whole

Kind = TypeVar("Kind", bound=Record)


class FittedModel(Generic[Kind]):
    """The public face of a record."""

    _fit: Kind

    @property
    def atoms(self) -> tuple[float, ...]:
        return self._fit.dataset.atoms

    @property
    def nobs(self) -> float:
        return self._fit.nobs

    @property
    def n_dropped(self) -> int:
        return self._fit.dataset.dropped

    @property
    def rows_used(self) -> Any:
        if (mask := self._fit.dataset.rows_used) is None:
            raise ValueError(
                "This fit was stored by a version that did not record the dropped rows. Refit it."
            )
        return mask.copy()

    @property
    def tail_index(self) -> float:
        return self._fit.tail_index

    def tail_check(self, y: Any = None, X: Any = None, **row_options: Any) -> TailCheck:
        """Set the model beside the losses as recorded, where a price is decided.

        It compares the total, three layers, the counts above high quantiles and the largest loss.
        A difference fails if it is beyond chance and also matters: over 7% of the total, or over
        15% in the 90% or 99% quantile. A regression also fails if a level or band of a rating
        factor is off by a factor of 1.25. A true model fails less than one sample in 20, except a
        `logt` whose infinite mean is made only far beyond the losses, which always fails.

        Parameters
        ----------
        y, X : array_like or data frame, optional
            New losses and their covariates; by default the fit's own. For a fit by formula the
            frame alone is enough.
        **row_options
            Those of the new losses, and ``effects``, as in `gbiidist.metrics.log_likelihood`.

        Returns
        -------
        TailCheck
            It prints as a table, and has ``passed``.

        Examples
        --------
        >>> import gbiidist as gb
        >>> losses = gb.lognorm.rvs(1.5, scale=1000, size=2000, random_state=1)
        >>> gb.mle(gb.lognorm, losses).tail_check().passed
        True
        >>> gb.mle(gb.fisk, losses).tail_check().passed
        False
        """
        return tail_check(
            record_for(self, row_options), portfolio_for(self._fit, y, X, row_options)
        )

    def relativities(
        self,
        which: Any = "mean",
        *,
        q: Any = None,
        base: Mapping[str, Any] | None = None,
        trunc_lower: float | None = None,
        trunc_upper: float | None = None,
        effects: str = "integrated",
        alpha: float = 0.05,
    ) -> Relativities:
        """Return the rating table: a base rate, and the ratio to it of each level's price.

        Each column of the regression, and any offset, is moved in turn while the others stay at the
        base. A number is cut into ten bands, unless it has few values. With atoms, a spread, a
        tail, a limit or an interaction the price is no product, and the table says how far off the
        product is.

        Parameters
        ----------
        which, q, trunc_lower, trunc_upper, effects
            The price, as for `predict`. The bounds are one amount for all rows.
        base : mapping, optional
            Values of the base row, by column. By default it has each factor's commonest level and
            each number's middle band.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        Relativities
            It prints as a table, and ``to_frame()`` gives it to pandas.

        Examples
        --------
        >>> import gbiidist as gb
        >>> claims = {"paid": [100, 300, 200, 500, 700], "cover": ["a", "a", "a", "b", "b"]}
        >>> table = gb.regression.fit(gb.expon, "paid ~ cover", claims).relativities()
        >>> round(table.base_rate), table.relativity.round(3)
        (200, array([1., 3.]))
        """
        options = {"trunc_lower": trunc_lower, "trunc_upper": trunc_upper, "effects": effects}
        return relativities(self, self._fit, which, q, base, alpha, options)

    def distribution(
        self,
        X: Any = None,
        *,
        offset: Any = None,
        spread: Any = None,
        tail: Any = None,
        odds: Any = None,
        trunc_lower: Any = None,
        trunc_upper: Any = None,
        effects: str = "integrated",
    ) -> Any:
        """Return one frozen distribution, whose scale has a value for each row.

        It is that of the whole loss, before any truncation or censoring, unless `trunc_lower` or
        `trunc_upper` is given. With those, or for a fit with atoms, it is a `ModifiedDistribution`.
        After a fit with ``spread=`` or ``tail=``, the family is ``stretched(family)``, and those
        two shapes have a value for each row too. That of an average is a `MixtureDistribution`.

        Parameters
        ----------
        X : array_like or data frame, optional
            New rows; by default those of the fit. Frames are matched by column name. No row is
            dropped or moved: one that cannot be predicted raises an error. A fit from `mle`
            takes no `X`, and its scale is a scalar.
        offset : array_like or str, optional
            The offset of the new rows, if the fit was given ``offset=``. Where that named a
            column, the default is the same column of `X`.
        spread, tail, odds : array_like or data frame, optional
            The columns of these predictors for the new rows, if they are not in `X`.
        trunc_lower, trunc_upper : array_like or str, optional
            For the law of a loss that is recorded only within this range. They may name columns.
        effects : {"integrated", "estimated"}
            With a ``credibility`` term, whether a row's law is averaged over what its level's
            effect may be, which gives an `IntegratedDistribution`, or takes the estimate as known.
        """
        rows = self._new_rows(X, offset, spread, tail, odds, trunc_lower, trunc_upper)
        warn_if_whole(self._fit.unseen_notes, rows.trunc_lower, rows.trunc_upper)
        return record_of(self, effects).distribution(rows)

    def _new_rows(
        self, X: Any, offset: Any, spread: Any, tail: Any, odds: Any, *bounds: Any
    ) -> new_rows.NewRows:
        predictors = {"spread": spread, "tail": tail, "odds": odds}
        return self._fit.coded(
            lambda dataset, own: new_rows.recorded(dataset, X, *bounds, offset=offset, **own),
            predictors,
        )

    def quantile_residuals(self, rng: Any = None, *, effects: str = "integrated") -> Array:
        """Return each row's normal score, which is standard normal under the model.

        Truncation is allowed for. A censored row gets a random score within its range, and a loss
        at an atom one within the jump of the cdf. A level's effect is taken from its other losses.
        A loss that equals its truncation point would score minus infinity. It is taken as rounded,
        and gets half the probability of the next most extreme row.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            The source of the draws for censored rows and atoms.
        effects : {"integrated", "estimated"}
            As for `distribution`.
        """
        return residuals.quantile_residuals(record_of(self, effects), rng)

    def __setattr__(self, name: str, value: Any = None) -> NoReturn:
        raise AttributeError(
            f"A {type(self).__name__} is immutable, so {name!r} cannot be changed."
        )

    __delattr__ = __setattr__

    def __deepcopy__(self, memo: Any = None) -> Self:
        return self

    __copy__ = __deepcopy__


def record_of(fit: FittedModel[Kind], effects: str = "integrated") -> Kind:
    """Return the record behind what a user passed as `fit`."""
    if not isinstance(fit, FittedModel):
        raise TypeError(
            "fit must be a FitResult, from gbiidist.mle or regression.fit, a ModelAverage, or one "
            f"fit of a comparison such as ranking.recommended; got {type(fit).__name__}."
        )
    check_choice("effects", effects, ("integrated", "estimated"))
    return fit._fit if effects == "integrated" else fit._fit.at_estimated_effects


def record_for(fit: FittedModel[Kind], options: dict[str, Any]) -> Kind:
    """Return the record that a check, a metric or a plot with these options works on."""
    return record_of(fit, options.get("effects", "integrated"))


def rows_for(fit: Record, y: Any, X: Any, options: dict[str, Any]) -> Observations:
    return portfolio_for(fit, y, X, options).rows


def portfolio_for(fit: Record, y: Any, X: Any, options: dict[str, Any]) -> Portfolio:
    """Return the rows that a check, a metric or a plot is given: by default the fit's own."""
    options = {name: value for name, value in options.items() if name != "effects"}
    datasets: list[Dataset] = []

    def read(dataset: Dataset, own: Mapping[str, Any]) -> Observations:
        datasets.append(new_rows.held_out(dataset, y, X, own))
        return datasets[-1].observations

    if y is not None or X is not None:
        return Portfolio(fit.coded(read, options), datasets)
    if options.keys() - {"missing"}:
        raise TypeError(
            f"Got {', '.join(options)} without losses. Row options describe new losses, given as "
            "y and X; the fit's own rows keep the options that they were fitted with."
        )
    return Portfolio(fit.rows, fit.datasets)
