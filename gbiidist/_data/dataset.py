"""A user's losses, covariates and row options, matched row by row and checked."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import CensoredData

from gbiidist._data.coding.formula import FormulaCoding
from gbiidist._data.coding.layout import refuse_too_large
from gbiidist._data.coding.penalised import smooth_columns
from gbiidist._data.coding.plain import ColumnCoding
from gbiidist._data.coding.predictors import CENTRED, Coding, Predictor, code_rows
from gbiidist._data.columns import Column, as_categories
from gbiidist._data.design import Design
from gbiidist._data.frequencies import weights_of
from gbiidist._data.matching import BLAMELESS, Source, complete_rows, observe_rows
from gbiidist._data.observations import WHOLE, Observations, Range, Smoothing, observe
from gbiidist._data.rating.kept import keep
from gbiidist._data.table import Mask, Table, few
from gbiidist._numerics.arrays import Array

#: The options that enter a row's likelihood.
ROW_OPTIONS = tuple(BLAMELESS)[1:]


@dataclass(frozen=True)
class Dataset:
    """A user's data as read: the observations, and how they came from the user's columns."""

    observations: Observations
    #: How rows become a design. There is none without covariates.
    coding: Coding | None = None
    #: Whether ``offset=`` was given.
    offset: bool = False
    groups: NDArray[np.intp] | None = None
    dropped: int = 0
    #: The column that each row option named, which a frame of new losses may have too.
    named: dict[str, str] = field(default_factory=dict)
    #: Which of the user's rows were kept, if some were dropped.
    kept: Mask | None = None
    #: The predictors beside the scale's, under the names that their designs have in `observations`.
    predictors: dict[str, Predictor] = field(default_factory=dict)
    #: The amounts that have a probability of their own, in order.
    atoms: tuple[float, ...] = ()
    #: Their odds are those of a loss that is recorded in this range.
    odds_range: Range | None = WHOLE
    #: The user's columns that cannot be read back from a design, on the rows in use.
    covariates: dict[str, Column] = field(default_factory=dict)

    def with_smoothing(self, smoothing: Smoothing | None) -> "Dataset":
        """Return the dataset with weights for its penalties, which every later fit then holds."""
        if smoothing is self.observations.smoothing:
            return self
        return replace(self, observations=replace(self.observations, smoothing=smoothing))

    def _coded(self) -> list[Coding | Predictor]:
        """Return what gives the coefficients, in the order of ``observations.columns``."""
        stretching = [
            self.predictors[name] for name in ("spread", "tail") if name in self.predictors
        ]
        return [self.coding, *stretching] if self.coding else []

    @property
    def columns(self) -> list[str]:
        """The user's names of the coefficients of the scale, the spread and the tail."""
        return [column for part in self._coded() for column in part.columns]

    @property
    def terms(self) -> dict[str, list[int]]:
        """The positions in `columns` of each term."""
        terms: dict[str, list[int]] = {}
        start = 0
        for part in self._coded():
            terms |= {term: [start + j for j in at] for term, at in part.terms.items()}
            start += len(part.columns)
        return terms

    def _codings(self) -> dict[str, Coding | None]:
        """Return each predictor's coding, under the prefix of its terms."""
        return {"": self.coding} | {f"{p.name}:": p.coding for p in self.predictors.values()}

    @property
    def levels(self) -> dict[str, list[Any]]:
        """The levels of each factor."""
        return {
            prefix + factor: levels
            for prefix, coding in self._codings().items()
            if coding
            for factor, levels in coding.levels.items()
        }

    @property
    def splines(self) -> dict[str, dict[str, Any]]:
        """The spline of each ``smooth`` term."""
        return {
            prefix + term: spline
            for prefix, coding in self._codings().items()
            if isinstance(coding, FormulaCoding)
            for term, spline in coding.splines.items()
        }

    def smooth_curve(self, term: str, points: int = 200) -> tuple[Array, Array]:
        """Return a grid over the range of a smooth's covariate, and the term's columns on it."""
        spline = self.splines[term]
        lowest, highest = spline["range"]
        grid = np.linspace(lowest, highest, points)
        return grid, smooth_columns(grid, spline)

    @property
    def rows_used(self) -> Mask | None:
        """A mask over the user's rows. Format 1 stored only how many were dropped."""
        return self.kept if self.dropped else np.ones(len(self.observations.y), bool)


def refuse_unknown(options: Collection[str], known: Collection[str]) -> None:
    for name in options:
        if name not in known:
            raise TypeError(f"Unknown option {name!r}. The row options are {', '.join(known)}.")


def read_dataset(
    y: Any,
    X: Any,
    options: Mapping[str, Any],
    intercept: bool,
    drop: bool,
    predictors: Mapping[str, Any] | None = None,
    zeros: bool = False,
) -> Dataset:
    """Match and check everything that has one value a row.

    `options` are the row options, and `predictors` what was passed as ``spread=`` and the like.
    `zeros` allows losses of 0.
    """
    given = {name: value for name, value in (predictors or {}).items() if value is not None}
    if given and X is None:
        raise ValueError(f"{next(iter(given))} is an option of a regression, which needs X.")
    if isinstance(y, CensoredData):
        return read_censored_data(y, X, options, zeros)
    named = {option: value for option, value in options.items() if isinstance(value, str)}
    table, coding = _read_covariates(y, X, named, intercept)
    values = {"y": y, **options} | {option: table.sources[name] for option, name in named.items()}
    label, losses, reserved = "y" if coding else "data", [], list(named.values())
    if isinstance(coding, FormulaCoding):
        del values["y"]
        label, losses = repr(coding.loss_name), coding.loss_inputs(complete=True)
        reserved += coding.loss_inputs(complete=False)
    else:
        reserved.append(str(getattr(y, "name", None)))

    sources = {"X": Source(table, coding, losses)} if coding else {}
    further = {}
    for name, value in given.items():
        further[name], own = Predictor.of(name, value, table, reserved)
        sources[name] = Source(table if own is None else own, further[name].coding)
        _refuse_losses(y, name, sources[name].table, further[name].coding)
    rows, tables, arrays = complete_rows(sources, values, label, drop)

    groups = _group_codes(arrays.pop("groups")) if "groups" in arrays else None
    if isinstance(coding, FormulaCoding):
        arrays["y"] = coding.losses(tables["X"], learn=True)
    offset = arrays.pop("offset", None)
    coded = code_rows(coding, further, tables, offset) if coding else {}
    if coding and not coding.columns:
        raise ValueError("The model has no columns. Add a covariate, or keep the intercept.")
    observations = observe_rows(arrays, coded, label, rows, zeros)
    # Without columns, as in spread="~ 1", a predictor is the same in every row.
    further = {name: each for name, each in further.items() if each.columns}
    centred: dict[str, Any] = {
        name: coded[name].centred(weights_of(observations)) for name in further if CENTRED[name]
    }
    observations = replace(observations, **centred)
    if further:
        _check_together(observations)
    has_offset = "offset" in options
    dataset = Dataset(
        read_only(observations), coding, has_offset, groups, rows.dropped, named, rows.kept, further
    )
    return replace(dataset, covariates=keep(coding, further, tables, offset))


def _check_together(rows: Observations) -> None:
    columns = rows.columns
    plain = len(columns) - len(rows.penalised)
    refuse_too_large(f"The model has {len(columns):,} coefficients", plain)
    if repeated := [name for name, count in Counter(columns).items() if count > 1]:
        raise ValueError(f"Two coefficients are named {few(repeated)}. Rename that column of X.")


def read_censored_data(y: CensoredData, X: Any, options: Mapping[str, Any], zeros: bool) -> Dataset:
    if X is not None or "groups" in options:
        raise ValueError(
            "CensoredData does not keep the order of its rows, so covariates and groups cannot "
            "be matched to them. Pass the losses as an array, with censored= or upper=."
        )
    return Dataset(read_only(observe(y, name="data", zeros=zeros, **options)))


def _read_covariates(
    y: Any, X: Any, named: Mapping[str, str], intercept: bool
) -> tuple[Table, Coding | None]:
    table = Table({}, 0) if X is None else Table.read(X)
    if X is None and isinstance(y, str):
        raise TypeError(f"The losses are the text {y!r}. A formula needs a data frame as X.")
    for option, name in named.items():
        if X is None or table.array is not None:
            raise TypeError(f"{option}={name!r} names a column, but there is no data frame.")
        table.require([name])
    if X is None:
        return table, None
    if isinstance(y, str):
        return table, FormulaCoding.of(y, table, named.values(), intercept)
    coding = ColumnCoding.of(table, named.values(), intercept)
    _refuse_losses(y, "X", table, coding)
    return table, coding


def _refuse_losses(y: Any, label: str, table: Table, coding: Coding) -> None:
    own = str(getattr(y, "name", None))
    if own in coding.inputs and np.array_equal(y, table.sources.get(own, ())):
        raise ValueError(f"{label} has the losses {own!r} among its columns. Drop that column.")


def _group_codes(groups: Any) -> NDArray[np.intp]:
    distinct, codes = np.unique(as_categories(groups).codes, return_inverse=True)
    if len(distinct) < 2:
        raise ValueError("groups has only 1 group, but clustered errors need many.")
    return codes


def read_only(observations: Observations) -> Observations:
    for part in observations.parts().values():
        (part.matrix.dense if isinstance(part, Design) else part).flags.writeable = False
    return observations
