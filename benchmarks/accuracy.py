"""Errors against the mpmath reference, beside SciPy's on the same inputs.

The tests hold every family to `REGIONS`, and this script writes the manual's tables from it.
"""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import mpmath as mp
import numpy as np
from scipy import stats

import gbiidist as gb
from benchmarks.common import report, table
from gbiidist import reference
from gbiidist._families.family import PLAIN
from gbiidist._families.hooks import model_of
from gbiidist._families.names import PAPER, sides
from gbiidist._laws.forms import STRETCH_SHAPES, Form

EPS = np.finfo(float).eps


class Region(NamedTuple):
    """Ranges of shapes, and the relative error allowed there."""

    p: tuple[float, float]
    #: The range of p nu and p tau, less what a composite's slope uses of them.
    index: tuple[float, float]
    #: The range of the spread and of the tail of a stretched family.
    stretch: tuple[float, float]
    tolerance: float
    #: This many ulp times the condition number are allowed where that is more.
    ulps: int = 16


REGIONS = {
    "main": Region(p=(0.05, 1e3), index=(0.01, 1e3), stretch=(0.1, 10), tolerance=1e-12),
    "edge": Region(p=(1e-4, 1e10), index=(1e-9, 1e11), stretch=(0.01, 100), tolerance=1e-8),
}
#: Each is taken in both tails.
PROBABILITIES = np.array([0.4, 0.03, 1e-4, 1e-12, 1e-60, 1e-300])
STRETCHED = ("gbii", "burr12", "gengamma", "lognorm", "logt", "comgbii")
MIXTURES = (("burr12", "burr12"), ("gamma", "lognorm"), ("pareto", "gengamma", "logt"))
APART = 1e3
FUNCTIONS = ("pdf", "logpdf", "cdf", "sf", "logcdf", "logsf", "ppf", "isf")


class Error(NamedTuple):
    """One comparison with the reference."""

    share_of_budget: float
    relative: float
    call: str


@dataclass
class Case:
    """A family at some shapes and a scale, with its reference."""

    family: gb.Family
    shapes: tuple[float, ...]
    scale: float
    region: Region

    @cached_property
    def frozen(self) -> Any:
        return self.family(*self.shapes, scale=self.scale)

    @cached_property
    def _known(self) -> dict[tuple[Any, ...], Any]:
        return {}

    def _reference(self, *parameters: Any) -> Any:
        *shapes, scale = parameters
        base = self.family.base
        shapes, stretch = shapes[: base.numargs], shapes[base.numargs :]
        if isinstance(base, gb.Composite):
            names = base.head.name, base.tail.name
            law = reference.composite(*names, *shapes, join=base.join, scale=scale)
        else:
            law = reference.distribution(base.name, *shapes, scale=scale)
        return law.stretched(*stretch) if stretch else law

    @cached_property
    def _exact(self) -> Any:
        return self._reference(*self.shapes, self.scale)

    def exact(self, method: str, *args: float) -> Any:
        if (method, *args) not in self._known:
            self._known[method, *args] = getattr(self._exact, method)(*args)
        return self._known[method, *args]

    def condition(self, measure: Callable[..., Any], *args: float) -> float:
        """Return the sum of a value's absolute changes per relative change of each input."""
        inputs, count = [*args, *self.shapes, self.scale], len(args)
        with mp.workdps(45):
            step, value, total = mp.mpf(10) ** -25, measure(self._exact, *args), 0
            for i in np.flatnonzero(np.isfinite(inputs)):
                moved = [x * (1 + step) if i == j else x for j, x in enumerate(inputs)]
                changed = measure(self._reference(*moved[count:]), *moved[:count])
                total += abs(changed - value) / step
        return total

    def error(self, method: str, args: tuple[float, ...], found: float, lazy: bool = True) -> Error:
        """Compare a result with the reference.

        The condition number is slow, so it is left out where the error is under a quarter of the
        plain tolerance, or if `lazy` under all of it.
        """
        call = f"{self.frozen!r}.{method}({', '.join(map(str, args))}) = {found}"
        with mp.workdps(30):
            relative, condition = self._compare(method, args, float(found))
        # A nan would be passed over by every maximum.
        relative, budget = np.inf if np.isnan(relative) else relative, self.region.tolerance
        if np.isfinite(relative) and relative > (budget if lazy else budget / 4):
            budget = max(budget, self.region.ulps * EPS * float(condition()))
        return Error(relative / budget, relative, call)

    def _compare(self, method: str, args: Any, found: float) -> tuple[float, Callable[[], Any]]:
        if method in ("ppf", "isf"):
            return self._compare_quantile("logcdf" if method == "ppf" else "logsf", *args, found)
        exact = self.exact(method, *args)
        if mp.isnan(exact) or found == float(exact):
            return (0.0 if np.isnan(found) or found == float(exact) else np.inf), float
        # A log density or an entropy is near zero only by the choice of unit.
        size = max(abs(exact), 1 if method in ("logpdf", "entropy") else 1e-295)
        relative = float(abs(found - exact) / size) if np.isfinite(found) else np.inf

        def condition() -> Any:
            return self.condition(lambda law, *xs: getattr(law, method)(*xs), *args) / size

        return relative, condition

    def _compare_quantile(self, tail: str, q: float, x: float) -> tuple[float, Callable[[], Any]]:
        """Take one Newton step on the reference, whose size is the error."""
        if not 0 < x < np.inf:
            return np.inf, float
        log_tail, log_pdf = self.exact(tail, x), self.exact("logpdf", x)
        if log_tail == -mp.inf:
            # At a hard bound the step is on the probability, as its log is infinite.
            return float(q * mp.exp(-log_pdf) / x), float
        slope = x * mp.exp(log_pdf - log_tail)

        def condition() -> Any:
            return (1 + self.condition(lambda law, x: getattr(law, tail)(x), x)) / slope

        return float(abs(log_tail - mp.log(q)) / slope), condition

    def inputs(self, probabilities: Any = PROBABILITIES) -> dict[str, Any]:
        """Return the arguments of each function: all whose quantile a double can hold."""
        quantiles = {name: getattr(self.frozen, name)(probabilities) for name in ("ppf", "isf")}
        # A nan is kept, so that it counts as an error.
        held = {name: ~((x < 1e-300) | (x > 1e300)) for name, x in quantiles.items()}
        x = np.concatenate([quantiles[name][held[name]] for name in held])
        further = np.array([1e-300, 1e-9 * self.scale, 1e9 * self.scale, 1e300])
        further = further[abs(self.frozen.logpdf(further)) < 1e200]
        x = np.unique(np.concatenate([x[(x > 0)], further[further > 0]]))
        return dict.fromkeys(FUNCTIONS, x) | {name: probabilities[held[name]] for name in held}

    def measures(self, q: float) -> list[tuple[str, tuple[float, ...]]]:
        """Return calls of the moments and risk measures around the upper quantile q."""
        calls: list[Any] = [(name, ()) for name in ("mean", "var", "mode")]
        if isinstance(self.family, gb.Composite):
            calls += [("threshold", ()), ("head_weight", ())]
        low, x = float(self.frozen.ppf(q / 2)), float(self.frozen.isf(q))
        if 1e-150 < low < x < 1e150:
            calls += [
                ("tail_value_at_risk", (1 - max(q, 1e-12),)),
                ("lorenz", (q,)),
                ("mean_excess", (x,)),
                ("limited_moment", (x, 1)),
                ("limited_moment", (low, 1.7)),
                ("layer_mean", (x, x)),
                ("layer_mean", (low, low * 1e-6)),
                ("conditional_moment", (-0.6, low, x)),
                ("conditional_moment", (0.5, x, np.inf)),
                ("conditional_moment", (2, x, x * 1.000001)),
            ]
        return calls


def _log_uniform(rng: np.random.Generator, limits: tuple[float, float]) -> float:
    """Return a log-uniform number; three in ten are at an end of the range."""
    share = np.clip(rng.uniform(-0.2, 1.2), 0, 1)
    return float(limits[0] * (limits[1] / limits[0]) ** share)


def _side_shapes(form: Form, region: Region, pull: float, rng: Any) -> dict[str, float]:
    p = _log_uniform(rng, region.p) if form.p.shape else form.p.factor
    shapes = {}
    for term, used in (form.nu, pull), (form.tau, -pull), (form.df, 0):
        if term and term.shape:
            shapes[term.shape] = term.solve((max(used, 0) + _log_uniform(rng, region.index)) / p)
    if form.p.shape:
        shapes[form.p.shape] = form.p.solve(p) * (float(rng.choice([-1, 1])) if form.signed else 1)
    return shapes


def _mixing_shapes(family: Any, shapes: dict[str, float], rng: Any) -> dict[str, float]:
    """Return ratios that keep the medians within `APART` of the first, and weights of any size."""
    model = model_of(family)
    first, *later = (
        component.median(*(shapes[name] for name in form.shapes))
        for component, form in zip(family.components, model.sides, strict=True)
    )
    with np.errstate(all="ignore"):
        ratios = [float(first / median * APART ** rng.uniform(-1, 1)) for median in later]
        # A bound must be a double, or its rounding would put a loss on the wrong side of a jump.
        pairs = zip(ratios, model.sides[1:], strict=True)
        ratios = [float(np.exp2(np.round(np.log2(r)))) if form.bounded else r for r, form in pairs]
    shares = rng.dirichlet(np.ones(len(model.sides)))[1:]
    weights = shares * rng.choice([1, 1, 1, 1e-8, 1e-200], len(shares))
    return dict(zip(model.ratios + model.weights, ratios + weights.tolist(), strict=True))


def cases(family: gb.Family, region: Region, rng: np.random.Generator) -> Iterator[Case]:
    """Yield valid cases without end. The scale puts a plain median, or the threshold, near 1."""
    model = model_of(family)
    while True:
        slope = float(rng.choice([-1, 1]) * _log_uniform(rng, (0.01, 20))) - 1
        shapes = {"slope": slope}
        pull = {None: 0.0, "mode": 1.0, "smooth": 1 + slope}[model.join]
        for form in model.sides:
            shapes |= _side_shapes(form, region, pull, rng)
        if model.stretched:
            shapes |= {name: _log_uniform(rng, region.stretch) for name in STRETCH_SHAPES}
        if model.mixed:
            shapes |= _mixing_shapes(family, shapes, rng)
        values = tuple(shapes[name] for name in model.shapes)
        centre = family.threshold(*values) if model.join else family.median(*values)
        if 1e-240 < centre < 1e240:
            yield Case(family, values, float(rng.uniform(0.5, 2) / centre), region)


def function_errors(case: Case, frozen: Any, lazy: bool = True) -> Iterator[tuple[str, Error]]:
    for method, arguments in case.inputs().items():
        for x, found in zip(arguments, getattr(frozen, method)(arguments), strict=True):
            yield method, case.error(method, (float(x),), found, lazy)


def measure_errors(case: Case, q: float, lazy: bool = True) -> Iterator[tuple[str, Error]]:
    for method, args in case.measures(q):
        yield method, case.error(method, args, getattr(case.frozen, method)(*args), lazy)


def some_composites(count: int, rng: np.random.Generator) -> list[gb.Family]:
    """Return the paper's seven, and `count` pairs under each join."""
    pairs = [
        gb.composite(*map(str, rng.choice(sides(join), 2)), join)
        for join in ("mode", "smooth")
        for _ in range(count)
    ]
    return [getattr(gb, name) for name in PAPER] + pairs


def _summary(errors: list[Error]) -> list[str]:
    over = np.mean([error.share_of_budget > 1 for error in errors])
    worst = max(error.relative for error in errors)
    return [f"{worst:.0e}" if worst < 1 else "1 or more", f"{over:.1%}"]


def budget_table() -> str:
    budgets = [
        (name, *(f"{low:g} to {high:g}" for low, high in ranges), f"{tolerance:g}", ulps)
        for name, (*ranges, tolerance, ulps) in REGIONS.items()
    ]
    headers = [
        "region",
        "p",
        "p nu, p tau",
        "spread, tail",
        "relative error",
        "or ulp times condition",
    ]
    return table(headers, budgets)


def main(cases_per_family: int = 3) -> None:
    report("accuracy_budget", budget_table())
    rng = np.random.default_rng(0)
    own, shared, theirs = defaultdict(list), defaultdict(list), defaultdict(list)
    for name, region in REGIONS.items():
        families = [*PLAIN.values(), *some_composites(5, rng), *map(gb.stretched, STRETCHED)]
        for family in families + [gb.mixture(*names) for names in MIXTURES]:
            for _, case in zip(range(cases_per_family), cases(family, region, rng), strict=False):
                errors = list(function_errors(case, case.frozen, lazy=False))
                measures = measure_errors(case, rng.choice(PROBABILITIES), lazy=False)
                for method, error in [*errors, *measures]:
                    own[method, name].append(error)
                if peer := getattr(stats, family.name, None):
                    shared[family.name, name] += [error for _, error in errors]
                    with warnings.catch_warnings(action="ignore"):
                        errors = list(function_errors(case, peer(*case.shapes, scale=case.scale)))
                    theirs[family.name, name] += [error for _, error in errors]

    rows = []
    for method in dict.fromkeys(method for method, _ in own):
        rows.append([method])
        for errors in (own[method, name] for name in REGIONS):
            median = np.median([error.relative for error in errors])
            worst = max(error.share_of_budget for error in errors)
            rows[-1] += [len(errors), f"{median:.0e}", f"{worst:.2f}"]
    columns = ("points", "median error", "worst / budget")
    headers = ["method", *(f"{name}: {column}" for name in REGIONS for column in columns)]
    report("accuracy", table(headers, rows))

    rows = [
        [family, name, *_summary(errors), *_summary(theirs[family, name])]
        for (family, name), errors in shared.items()
    ]
    headers = ["family", "region", "worst error", "over budget", "SciPy: worst", "over budget"]
    report("accuracy_scipy", table(headers, rows))


if __name__ == "__main__":
    main()
