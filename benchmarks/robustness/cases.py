"""One fitting problem for each seed: a family, losses, and what was recorded of them."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import gbiidist as gb
from benchmarks import money

#: Each plain family that has shapes, with the families that it contains or has as limits.
NESTED = {
    "gbii": "betaprime burr12 burr glmga invglmga gengamma gengamma lognorm",
    "gengamma": "gamma invgamma weibull_min invweibull lognorm",
    "burr12": "fisk lomax paralogistic weibull_min",
    "burr": "fisk invlomax invparalogistic invweibull",
    "betaprime": "lomax invlomax gamma invgamma",
    "glmga": "glogm halfcauchy",
    "invglmga": "halft halfnorm",
    "logt": "logcauchy lognorm",
    "weibull_min": "expon rayleigh",
    "gamma": "expon",
    "lomax": "expon",
    "halft": "halfnorm halfcauchy",
}
_SIDES = [
    "gbii",
    "gengamma",
    "burr12",
    "burr",
    "betaprime",
    "glmga",
    "invglmga",
    "fisk",
    "lognorm",
    "weibull_min",
    "gamma",
]
_PLAIN = [*NESTED, *["gbii"] * 6, *["gengamma", "burr12"] * 2, "lognorm", "fisk", "invgamma"]
_PLAIN += ["invweibull", "paralogistic", "invlomax", "glogm", "logcauchy"]
_PAPER = [("gbii", "invglmga"), ("burr12", "invglmga"), ("burr", "invglmga")]
#: The options whose values are amounts of money.
AMOUNTS = ("upper", "trunc_lower", "trunc_upper")


@dataclass(frozen=True)
class Case:
    #: A plain family's name; a head, a tail and a join; or components and "mixture".
    names: tuple[str, ...]
    y: np.ndarray
    X: np.ndarray | None = None
    #: Options of `gbiidist.mle` with one value a row.
    options: dict[str, np.ndarray] = field(default_factory=dict)
    #: The parameters that the losses were drawn with, if they come from this family.
    truth: dict[str, float] | None = None
    source: str = ""

    def __str__(self) -> str:
        columns = 0 if self.X is None else self.X.shape[1]
        sizes = f"n={len(self.y)} distinct={len(np.unique(self.y))} columns={columns}"
        return " ".join(["/".join(self.names), self.source, sizes, *self.options])

    @property
    def family(self) -> Any:
        return _family(self.names)

    @property
    def weights(self) -> np.ndarray:
        return self.options.get("weights", np.ones(len(self.y)))

    @property
    def exact(self) -> np.ndarray:
        return np.isnan(self.options.get("upper", np.full(len(self.y), np.nan)))

    def take(self, rows: np.ndarray) -> "Case":
        options = {name: values[rows] for name, values in self.options.items()}
        X = None if self.X is None else self.X[rows]
        return replace(self, y=self.y[rows], X=X, options=options)

    def fit(self, **settings: Any) -> Any:
        with warnings.catch_warnings():
            # What a fit warns of is also in its result, where the properties read it.
            warnings.simplefilter("ignore")
            if self.X is None:
                return gb.mle(self.family, self.y, **self.options, **settings)
            return gb.regression.fit(self.family, self.y, self.X, **self.options, **settings)

    def loglik(self, params: dict[str, float]) -> float:
        """Return the log-likelihood from the distribution functions, which no fit uses."""
        count = self.family.numargs
        shapes, rest = np.split(np.array(list(params.values())), [count])
        with np.errstate(all="ignore"):
            scale = rest[0] if self.X is None else np.exp(rest[0] + self.X @ rest[1:])
            lowest = self.options.get("trunc_lower", 0.0) / scale
            highest = self.options.get("trunc_upper", np.inf) / scale
            logs = self.family.logpdf(self.y / scale, *shapes) - np.log(scale)
            if not self.exact.all():
                lower = np.maximum(self.y / scale, lowest)
                upper = np.fmin(self.options["upper"] / scale, highest)
                logs = np.where(self.exact, logs, log_mass(self.family, shapes, lower, upper))
            if "trunc_lower" in self.options or "trunc_upper" in self.options:
                logs -= log_mass(self.family, shapes, lowest, highest)
        total = float(self.weights @ logs)
        return total if np.isfinite(total) else -np.inf


def _mostly_censored() -> Case:
    exact = [40, 30.5, 33.5, 27.5, 20.5, 4, 26.5, 23.5, 5, 11, 16.5, 13, 13]
    limits = [56, 33, 40, 34, 27, 14, 38, 36, 24, 27, 40, 46, 60]
    counts = [23, 94, 93, 111, 36, 96, 123, 117, 111, 36, 93, 12, 17]
    options = {"upper": np.repeat([np.nan, np.inf], 13), "weights": np.append(np.ones(13), counts)}
    return Case(("gbii",), np.array(exact + limits), options=options)


#: 13 losses beside 962 that are censored, which is far more than any seed has.
MOSTLY_CENSORED = _mostly_censored()


def log_mass(family: Any, shapes: np.ndarray, lower: Any, upper: Any) -> np.ndarray:
    """Return the log probability of intervals, from the tail in which it does not cancel."""
    ends = np.array(np.broadcast_arrays(lower, upper))
    below, above = family.logcdf(ends, *shapes), family.logsf(ends, *shapes)
    from_below = below[1] + np.log(-np.expm1(below[0] - below[1]))
    from_above = above[0] + np.log(-np.expm1(above[1] - above[0]))
    return np.where(below[1] < above[0], from_below, from_above)


def _family(names: tuple[str, ...]) -> Any:
    if names[-1] == "mixture":
        return gb.mixture(*names[:-1])
    return getattr(gb, names[0]) if len(names) == 1 else gb.composite(*names)


def make_case(seed: int) -> Case:
    """Return the case of this seed. It is drawn again until its likelihood is bounded."""
    rng = np.random.default_rng(seed)
    names, real = _draw_names(rng), rng.random() < 0.4
    while True:
        size = int(log_uniform(rng, 8, 20_000 if rng.random() < 0.1 else 2000))
        case = real_losses(rng, names, size) if real else _simulated_losses(rng, names, size)
        if rng.random() < 0.25:
            case = with_covariates(rng, case)
        if not real and rng.random() < 0.25:
            case = replace(case, y=rounded(case.y, int(rng.integers(1, 3))))
        case = as_recorded(rng, case)
        # These fits take ten times as long as the others, so two in three are drawn again.
        slow = len(names) > 1 and case.X is not None and set(case.options) & set(AMOUNTS)
        if is_bounded(case) and not (slow and rng.random() < 2 / 3):
            return case


def as_recorded(rng: np.random.Generator, case: Case) -> Case:
    """Return the case, or one that is truncated, censored or weighted."""
    if rng.random() < 0.2:
        case = _truncated(rng, case)
    if rng.random() < 0.25:
        case = _censored(rng, case)
    if rng.random() < 0.15:
        weights = rng.integers(1, 5, len(case.y)).astype(float)
        case = replace(case, options=case.options | {"weights": weights})
    return case


def _draw_names(rng: np.random.Generator) -> tuple[str, ...]:
    kind, sides = rng.random(), tuple(map(str, rng.choice(_SIDES, 2)))
    if kind < 0.62:
        return (str(rng.choice(_PLAIN)),)
    if kind < 0.75:
        return "gbii", "gbii", "mode"
    if kind < 0.81:
        return *_PAPER[rng.integers(len(_PAPER))], "mode"
    if kind < 0.9:
        return *sides, "mode"
    return (*sides, "smooth") if kind < 0.975 else ("gbii", "gbii", "smooth")


def log_uniform(rng: np.random.Generator, low: float, high: float, size: Any = None) -> Any:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def real_losses(rng: np.random.Generator, names: tuple[str, ...], size: int) -> Case:
    column = money.columns()[rng.integers(len(money.columns()))]
    return Case(names, rng.permutation(column.losses())[:size], source=str(column))


def _simulated_losses(rng: np.random.Generator, names: tuple[str, ...], size: int) -> Case:
    """Draw from the family itself, or, two times in five, from another."""
    source = names if rng.random() < 0.6 else _draw_names(rng)
    family, scale = _family(source), log_uniform(rng, 1e-2, 1e6)
    shape_names = family.shapes.replace(",", " ").split()
    while True:
        shapes = dict(zip(shape_names, log_uniform(rng, 0.3, 8, family.numargs), strict=True))
        if "slope" in shapes:
            shapes["slope"] = rng.uniform(-2.5, 1)
        # Shapes that give no law have nan for quantiles.
        with np.errstate(all="ignore"):
            y = family.ppf(rng.random(size), *shapes.values(), scale=scale)
        if ((y > 1e-30) & (y < 1e30)).all():
            truth = shapes | {"scale": scale} if source == names else None
            return Case(names, y, truth=truth, source="/".join(source))
        size = max(size // 2, 8) if np.isfinite(y).all() else size


def with_covariates(rng: np.random.Generator, case: Case) -> Case:
    size, count = len(case.y), rng.integers(1, 4)
    X = np.where(
        rng.random(count) < 0.5, rng.normal(size=(size, count)), rng.random((size, count)) < 0.4
    )
    slopes = rng.normal(size=count) * np.log(case.y).std() / 2
    truth = None
    if case.truth:
        truth = {name: value for name, value in case.truth.items() if name != "scale"}
        truth["Intercept"] = np.log(case.truth["scale"])
        truth |= {f"x{j}": slope for j, slope in enumerate(slopes)}
    return replace(case, y=case.y * np.exp(X @ slopes), X=X, truth=truth)


def rounded(y: np.ndarray, digits: int) -> np.ndarray:
    return np.array([float(f"{value:.{digits}g}") for value in y])


def _limits(rng: np.random.Generator, y: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return a limit a row between two quantiles: one for all, or one of three."""
    choices = np.quantile(y, rng.uniform(low, high, rng.choice([1, 3])))
    return rng.choice(choices, len(y))


def _truncated(rng: np.random.Generator, case: Case) -> Case:
    if rng.random() < 0.8:
        name, limits = "trunc_lower", 0.99 * _limits(rng, case.y, 0.02, 0.6)
        seen = case.y > limits
    else:
        name, limits = "trunc_upper", 1.01 * _limits(rng, case.y, 0.6, 0.98)
        seen = case.y < limits
    return replace(case, options={name: limits}).take(seen)


def _censored(rng: np.random.Generator, case: Case) -> Case:
    y, kind = case.y, rng.random()
    if not len(y):
        return case
    if kind < 0.65:
        limits = np.maximum(_limits(rng, y, 0.4, 0.98), case.options.get("trunc_lower", 0))
        y, upper = np.minimum(y, limits), np.where(y > limits, np.inf, np.nan)
    elif kind < 0.8:
        limits = _limits(rng, y, 0.02, 0.4)
        y, upper = np.where(y < limits, 0.0, y), np.where(y < limits, limits, np.nan)
    else:
        edges = np.r_[0, np.quantile(y, np.linspace(0.1, 0.9, 7)), np.inf]
        band, banded = np.searchsorted(edges, y), rng.random(len(y)) < 0.6
        lower = np.maximum(edges[band - 1], case.options.get("trunc_lower", 0))
        y, upper = np.where(banded, lower, y), np.where(banded, edges[band], np.nan)
    return replace(case, y=y, options=case.options | {"upper": upper})


def is_bounded(case: Case) -> bool:
    """Whether no law can put an infinite density on the exact losses."""
    columns = 0 if case.X is None else case.X.shape[1]
    values, groups = np.unique(case.y[case.exact], return_inverse=True)
    if len(case.y) < max(8, case.family.numargs + columns + 1) or len(values) < 2 * columns + 4:
        return False
    if columns:
        design = np.column_stack([np.ones(len(case.y)), case.X])
        if np.linalg.matrix_rank(design[case.exact]) <= columns:
            return False
    # A Student's t collapses on the losses that it fits exactly if their share exceeds
    # df / (df + 1), and the least df of a fit is 0.1.
    share = {"logt": 1 / 11, "logcauchy": 1 / 2}.get(case.names[0], 1.0)
    heaps = np.sort(np.bincount(groups, case.weights[case.exact]))[-columns - 1 :]
    return bool(heaps.sum() < share * case.weights[case.exact].sum())
