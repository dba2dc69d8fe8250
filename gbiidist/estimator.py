"""Severity regression as a scikit-learn estimator."""

from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from gbiidist import _optional
from gbiidist._atoms.choice import allows_zeros, choose_atoms, is_rest
from gbiidist._atoms.mixing import Atoms
from gbiidist._data.checks import as_numbers, warn
from gbiidist._data.components import Components, as_design, components
from gbiidist._data.design import INTERCEPT
from gbiidist._data.frequencies import counted, merged, weights_of
from gbiidist._data.observations import Observations, observe
from gbiidist._data.recording import as_recorded, recording_of
from gbiidist._data.table import few, index_of
from gbiidist._families.family import stretched
from gbiidist._families.hooks import model_of
from gbiidist._laws.forms import STRETCH_SHAPES
from gbiidist._numerics.arrays import Array, Mask
from gbiidist._payments.distribution import ModifiedDistribution
from gbiidist._results import prediction
from gbiidist._results.tails.unseen import unseen_notes, warn_if_whole
from gbiidist._workflow.candidates import as_family
from gbiidist.metrics._scores import total_log_likelihood

if not TYPE_CHECKING:
    _optional.require("sklearn", "sklearn", "gbiidist.estimator")

from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

__all__ = ["SeverityRegressor"]

_FEATURES: dict[str, Any] = {"dtype": float, "accept_sparse": "csr"}
_ROUTING = (
    " Cross-validation passes row options to score only with metadata routing: call "
    "sklearn.set_config(enable_metadata_routing=True), and ask for each with both "
    "set_fit_request and set_score_request."
)


def _is_flag(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


class SeverityRegressor(RegressorMixin, BaseEstimator):
    """A loss distribution whose log scale is linear in the features, scored by log-likelihood.

    This is the model of `gbiidist.regression.fit`, for pipelines and cross-validation; standard
    errors come from that function. As in scikit-learn's linear models, features may be collinear,
    such as the output of a ``OneHotEncoder``: the smallest standardised coefficients are taken.
    Sparse features stay sparse, except those in `odds`.

    Parameters
    ----------
    family : str or Family
        A family of this package, or its name.
    which : {"median", "mean", "threshold", "quantile", "value_at_risk", "tail_value_at_risk"}
        What `predict` returns. The mean of a heavy tail may be infinite.
    q : float, optional
        The probability, for the last three.
    fit_intercept : bool
        Whether the log scale has an intercept.
    offset_column : str or int, optional
        The name or position of a column of `X` that is an offset: its coefficient is held at 1.
        Unlike ``offset=``, it reaches `predict` in ``cross_val_predict``.
    atoms : sequence of float or "auto", optional
        Amounts that get a probability each, as in `gbiidist.mle`. To compare scores between
        folds or models, name the amounts: likelihoods with different atoms are not comparable.
    odds : True or sequence of str, int or bool, optional
        The features in which the atoms' log odds are linear: all, or these by name, position or
        mask.
    spread, tail : True or sequence of str, int or bool, optional
        Likewise for the log spread and the log tail, as in `gbiidist.regression.fit`.

    Attributes
    ----------
    family_ : Family
        The family.
    shapes_ : dict
        Its fitted shapes, by name.
    coef_, intercept_ : ndarray, float
        The log scale is ``X @ coef_ + intercept_ + offset``.
    stretch_coef_, stretch_intercept_ : dict
        Under ``"spread"`` and ``"tail"``, if they vary, what makes their logs linear in `X`.
    atoms_ : tuple of float
        The atoms.
    odds_coef_, odds_intercept_ : ndarray
        Their log odds against the other losses are ``X @ odds_coef_.T + odds_intercept_``.
    n_features_in_, feature_names_in_
        As in all of scikit-learn.

    Examples
    --------
    >>> import numpy as np
    >>> import gbiidist as gb
    >>> from sklearn.model_selection import GridSearchCV
    >>> rng = np.random.default_rng(1)
    >>> X = rng.normal(size=(1000, 2))
    >>> y = gb.burr12.rvs(4, 0.5, scale=np.exp(5 + X @ [0.5, -0.3]), random_state=rng)
    >>> grid = {"family": ["gamma", "lognorm", "burr12"]}
    >>> best = GridSearchCV(gb.estimator.SeverityRegressor(), grid).fit(X, y).best_estimator_
    >>> print(best.family, best.coef_.round(1))
    burr12 [ 0.5 -0.3]
    """

    def __init__(
        self,
        family: Any = "comgbii",
        *,
        which: str = "median",
        q: float | None = None,
        fit_intercept: bool = True,
        offset_column: str | int | None = None,
        atoms: Any = None,
        odds: Any = None,
        spread: Any = None,
        tail: Any = None,
    ) -> None:
        self.family = family
        self.which = which
        self.q = q
        self.fit_intercept = fit_intercept
        self.offset_column = offset_column
        self.atoms = atoms
        self.odds = odds
        self.spread = spread
        self.tail = tail

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Earlier versions did not store these.
        later: dict[str, Any] = dict.fromkeys(["offset_column", "atoms", "odds", *STRETCH_SHAPES])
        if "family_" in state:
            later |= {"atoms_": (), "stretch_coef_": {}, "stretch_intercept_": {}}
            later |= {"_recording": {}, "_unseen_notes": ()}
        super().__setstate__(later | state)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "family_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.target_tags.positive_only = True
        tags.regressor_tags.poor_score = True  # the score is no R squared, to be held against 0.5
        return tags

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        censored: Any = None,
        upper: Any = None,
        trunc_lower: Any = None,
        trunc_upper: Any = None,
        offset: Any = None,
    ) -> Self:
        """Fit by maximum likelihood.

        Parameters
        ----------
        X : array_like, sparse matrix or data frame
            The features, as numbers.
        y : array_like
            The losses.
        sample_weight : array_like, optional
            The number of times that each row occurs.
        censored, upper, trunc_lower, trunc_upper, offset : array_like, optional
            The row options of `gbiidist.regression.fit`.
        """
        # A fit that fails must leave no model that is partly new and partly the last one.
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        family = as_family(self.family)
        prediction.amount(family, self.which, self.q)
        X, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=2, **_FEATURES)
        offsets: Any = [] if self.offset_column is None else self.offset_column
        held = self._indicator(offsets, "offset_column")
        bounds = {"upper": upper, "trunc_lower": trunc_lower, "trunc_upper": trunc_upper}
        options = {"weights": sample_weight, "censored": censored, "offset": offset, **bounds}
        rows = observe(y, as_design(X), zeros=allows_zeros(self.atoms), **options)
        self._recording, given = recording_of(rows), rows
        if held.any():
            rows = replace(rows, offset=X @ held + (0.0 if rows.offset is None else rows.offset))
        odds = None if _is_flag(self.odds) and not self.odds else self.odds
        self.atoms_ = choose_atoms(self.atoms, rows, odds)
        # Where the maximum is flat, the order of the rows or their repetition must not choose it.
        rows = merged(counted(rows))
        shapes = model_of(family).shapes
        # The components of the family are those of the rows that are no atoms.
        rest = replace(rows, weights=weights_of(rows) * is_rest(rows, self.atoms_))
        design, directions, centre = self._scale_components(rest, held == 0, len(shapes))
        slopes = design.columns
        # The scale's design is not centred on use, so the intercept takes what is left of that.
        left = np.zeros(len(slopes)) if design.centre is None else design.centre
        design = replace(design, centre=None)
        stretches = self._stretches(rest)
        designs: dict[str, Any] = {name: each.design for name, each in stretches.items()}
        design = design.with_intercept(INTERCEPT) if self.fit_intercept else design
        if self.atoms_:
            of_odds = self._components(rows, "odds")
            designs["odds"] = of_odds.design.with_intercept("odds:Intercept")
        rows = replace(rows, X=design, **designs)
        atoms = Atoms.of(self.atoms_, rows)
        found = atoms.split(rows).estimate(model_of(family))
        if not found.converged:
            message = f"The fit of {family.name} has not converged. Try a family with fewer shapes."
            warn(message, ConvergenceWarning)

        self.shapes_ = {shape: float(found.params[shape]) for shape in shapes}
        coefficients = np.array([found.params[name] for name in slopes])
        self.coef_ = directions @ coefficients
        level = found.params.get(INTERCEPT, 0.0) + left @ coefficients
        self.intercept_ = float(level - centre @ self.coef_)
        self.coef_ += held
        self.stretch_coef_, self.stretch_intercept_ = {}, {}
        for name, each in stretches.items():
            coefficients = each.directions @ [found.params[key] for key in each.design.columns]
            self.stretch_coef_[name] = coefficients
            self.stretch_intercept_[name] = float(-each.centre @ coefficients)
        if self.atoms_:
            table = np.reshape(
                [found.params[name] for name in atoms.names(rows)], (len(self.atoms_), -1)
            )
            self.odds_coef_ = table[:, 1:] @ of_odds.directions.T
            self.odds_intercept_ = table[:, 0] - self.odds_coef_ @ of_odds.centre
        self._has_offset, self._fitted_range = offset is not None, atoms.odds_range
        self.family_, kept = family, weights_of(given) > 0
        self._unseen_notes = unseen_notes(given, lambda rows: self._frozen(X[kept], rows.offset))
        return self

    def _scale_components(self, rows: Observations, chosen: Mask, shapes: int) -> Components:
        centred = bool(self.fit_intercept)
        return components(rows.X, chosen, weights_of(rows), "x", centred, others=shapes + centred)

    def _stretches(self, rows: Observations) -> dict[str, Components]:
        """Return the components of the spread and of the tail, if they have any."""
        asked = [name for name in STRETCH_SHAPES if getattr(self, name) is not None]
        found = {name: self._components(rows, name) for name in asked}
        return {name: each for name, each in found.items() if each.design.columns}

    def _components(self, rows: Observations, option: str) -> Components:
        """Return the principal components of the features that an option names."""
        columns, chosen = getattr(self, option), np.ones(self.n_features_in_, bool)
        if columns is None or _is_flag(columns):
            chosen &= bool(columns)
        else:
            chosen = self._indicator(columns, option) == 1
        return components(rows.X, chosen, weights_of(rows), f"{option}:", centred=True, others=1)

    def _indicator(self, columns: Any, option: str) -> Array:
        """Return 1 for the columns of X that are named, numbered or masked, and 0 for the rest."""
        chosen = np.zeros(self.n_features_in_)
        names = list(getattr(self, "feature_names_in_", ()))
        index = index_of(columns)
        columns = list(columns) if np.iterable(columns) and not np.isscalar(columns) else [columns]
        if any(map(_is_flag, columns)):
            if len(columns) != len(chosen) or not all(map(_is_flag, columns)):
                raise ValueError(
                    f"{option} is {few(columns)}, but a mask has True or False for each of the "
                    f"{len(chosen)} columns of X. Pass such a mask, or names or positions."
                )
            is_by_name = index is not None and set(index) == set(names)
            columns = list(compress(index if is_by_name else range(len(chosen)), columns))
        for column in columns:
            if column in names:
                chosen[names.index(column)] = 1.0
            elif isinstance(column, int | np.integer) and -len(chosen) <= column < len(chosen):
                chosen[column] = 1.0
            else:
                count = f"{len(chosen)} columns without names"
                known = f"the columns {few(names)}" if names else count
                raise ValueError(f"{option} is {column!r}, but X has {known}.")
        return chosen

    def distribution(
        self, X: Any, *, offset: Any = None, trunc_lower: Any = None, trunc_upper: Any = None
    ) -> Any:
        """Return one frozen distribution, whose scale has a value for each row.

        Parameters
        ----------
        X : array_like, sparse matrix or data frame
            The features.
        offset : array_like, optional
            The offset of these rows, if `fit` was given one.
        trunc_lower, trunc_upper : array_like, optional
            For the law of a loss that is recorded only within this range. With these, or with
            atoms, the result is a `gbiidist.ModifiedDistribution`.
        """
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, **_FEATURES)
        warn_if_whole(self._unseen_notes, trunc_lower, trunc_upper)
        return self._law(X, offset, trunc_lower, trunc_upper)

    def _law(self, X: Any, offset: Any, lower: Any, upper: Any) -> Any:
        atoms, log_odds = Atoms(), np.zeros(0)
        if self.atoms_:
            atoms = Atoms(self.atoms_, self._fitted_range)
            log_odds = X @ self.odds_coef_.T + self.odds_intercept_
        return atoms.law(self._frozen(X, offset), log_odds, lower, upper)

    def _frozen(self, X: Any, offset: Any) -> Any:
        if offset is None and self._has_offset:
            raise ValueError(
                "The model was fitted with an offset. Pass offset= for these rows too. Where that "
                "cannot be done, as in cross_val_predict, make the offset a column of X and name "
                "it in SeverityRegressor(offset_column=...)."
            )
        offset = as_numbers(0.0 if offset is None else offset, "offset")
        count = X.shape[0]
        if offset.shape not in ((), (count,)) or not np.isfinite(offset).all():
            raise ValueError(f"offset must be finite, with one value for each of {count} rows.")
        scale = prediction.exponential(X @ self.coef_ + self.intercept_ + offset)
        if not self.stretch_coef_:
            return self.family_(*self.shapes_.values(), scale=scale)
        stretches = {name: self.shapes_.get(name, 1.0) for name in STRETCH_SHAPES}
        shapes: dict[str, Any] = self.shapes_ | stretches
        for name, coefficients in self.stretch_coef_.items():
            logs = X @ coefficients + self.stretch_intercept_[name]
            shapes[name] = shapes[name] * prediction.exponential(logs, name)
        return stretched(self.family_)(*shapes.values(), scale=scale)

    def predict(
        self, X: Any, *, offset: Any = None, trunc_lower: Any = None, trunc_upper: Any = None
    ) -> Array:
        """Return the amount that `which` names, for each row.

        Parameters
        ----------
        X, offset, trunc_lower, trunc_upper
            As for `distribution`.
        """
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, **_FEATURES)
        if self.which in prediction.OF_FAMILY:
            law = self._frozen(X, offset)
        else:
            warn_if_whole(self._unseen_notes, trunc_lower, trunc_upper)
            law = self._law(X, offset, trunc_lower, trunc_upper)
        measure = prediction.amount(self.family_, self.which, self.q)
        values = measure(law)
        if self.stretch_coef_:
            prediction.warn_of_no_mean(self._frozen(X, offset), measure, values)
        return values

    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        censored: Any = None,
        upper: Any = None,
        trunc_lower: Any = None,
        trunc_upper: Any = None,
        offset: Any = None,
    ) -> float:
        """Return the mean log-likelihood of a loss. Higher is better.

        Parameters
        ----------
        X, y, sample_weight, censored, upper, trunc_lower, trunc_upper, offset
            The rows to score, as for `fit`. A truncation point that all the rows of the fit had
            holds here too, unless another is given; 0 and inf mean none.
        """
        check_is_fitted(self)
        X, y = validate_data(self, X, y, y_numeric=True, reset=False, **_FEATURES)
        bounds = {"upper": upper, "trunc_lower": trunc_lower, "trunc_upper": trunc_upper}
        options = {"weights": sample_weight, "censored": censored, "offset": offset, **bounds}
        passed = [name for name, value in options.items() if value is not None]
        given = observe(y, zeros=True, **options)
        given = as_recorded(given, self._recording, passed, zeros=0 in self.atoms_, advice=_ROUTING)
        rows = counted(given)
        X = X if rows is given else X[weights_of(given) > 0]
        law = self._law(X, rows.offset, rows.trunc_lower, rows.trunc_upper)
        return total_log_likelihood(rows, ModifiedDistribution(law)) / rows.nobs
