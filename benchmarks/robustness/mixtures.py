"""The search for mixtures: ``python -m benchmarks.robustness.mixtures --workers 2``.

Only the full run writes the manual's table. Others print it, with the cases at fault.
"""

from dataclasses import replace
from typing import Any

import numpy as np

import gbiidist as gb
from benchmarks.robustness import cases, properties
from benchmarks.robustness.cases import Case
from benchmarks.robustness.runs import Suite, main

_COMPONENTS = ["lognorm"] * 5 + ["gamma", "burr12", "weibull_min", "fisk"] * 2
_COMPONENTS += ["lomax", "expon", "invgamma", "burr", "gengamma", "gbii", "logt"]
#: The manual's bound: a component of m losses is at most m times too narrow, within these.
_SPIKE_RATIOS = 2, 100


def make_case(seed: int) -> Case:
    """Return the case of this seed. Ties are more frequent than for other families."""
    rng = np.random.default_rng([seed, 1])
    names, real = _draw_names(rng), rng.random() < 0.5
    while True:
        size = int(cases.log_uniform(rng, 60, 20_000 if rng.random() < 0.1 else 3000))
        case = cases.real_losses(rng, names, size) if real else _simulated(rng, names, size)
        if rng.random() < 0.15:
            case = cases.with_covariates(rng, case)
        if not real and rng.random() < 0.4:
            case = replace(case, y=_heaped(rng, case.y))
        if cases.is_bounded(case := cases.as_recorded(rng, case)):
            return case


def _draw_names(rng: np.random.Generator) -> tuple[str, ...]:
    count = rng.choice([2, 3, 4], p=[0.75, 0.22, 0.03])
    alike = rng.random() < 0.5
    # Families of several shapes are mostly mixed in pairs.
    choices = _COMPONENTS if count == 2 else _COMPONENTS[:13]
    return *map(str, np.resize(rng.choice(choices, 1 if alike else count), count)), "mixture"


def _simulated(rng: np.random.Generator, names: tuple[str, ...], size: int) -> Case:
    """Draw from the family itself, or from another mixture, or from one of its components."""
    source = names[:-1] if rng.random() < 0.6 else _draw_names(rng)[:-1]
    source = source[:1] if rng.random() < 0.1 else source
    laws, scale = [], cases.log_uniform(rng, 1e-2, 1e6)
    for family in (getattr(gb, name) for name in source):
        shapes = cases.log_uniform(rng, 0.8, 8, family.numargs)
        if family.name in ("lognorm", "logt"):
            shapes[-1] = cases.log_uniform(rng, 0.1, 1.5)
        laws.append(family(*shapes, scale=scale * np.exp(1.5 * rng.normal())))
    law = gb.MixtureDistribution(laws, rng.dirichlet(np.full(len(laws), 2.0)))
    y = law.rvs(size, rng).clip(1e-30, 1e30)
    return Case(names, y, source="+".join(source))


def _heaped(rng: np.random.Generator, y: np.ndarray) -> np.ndarray:
    """Round the losses, or give up to a fifth of them one amount."""
    if rng.random() < 0.6:
        return cases.rounded(y, int(rng.integers(1, 4)))
    return np.where(rng.random(len(y)) < rng.uniform(0.02, 0.2), rng.choice(y), y)


def no_spike(case: Case, fit: Any, rng: np.random.Generator) -> float | None:
    """No spike: the log of the factor by which the bound is passed."""
    if case.X is not None or not fit.converged:
        return None
    lowest = case.options.get("trunc_lower", np.zeros(1)).min()
    highest = case.options.get("trunc_upper", np.full(1, np.inf)).max()
    law, widths, shares = case.family(**fit.params), [], []
    for component, weight in zip(law.components, law.weights, strict=True):
        if weight:
            recorded = gb.ModifiedDistribution(component, trunc_lower=lowest, trunc_upper=highest)
            y = recorded.ppf(np.linspace(1e-4, 1 - 1e-4, 2001))
            y = y[np.isfinite(y)]
            widths.append(1 / np.sqrt(2 * np.pi) / np.nanmax(y * recorded.pdf(y)))
            shares.append(np.log(weight) + cases.log_mass(component, (), lowest, highest))
    shares = np.exp(shares - np.logaddexp.reduce(shares))
    # The usual width is at most the sample's, of which the quartiles give the least estimate.
    logs = np.log(case.y[case.exact].repeat(case.weights[case.exact].astype(int)))
    usual = min(shares @ widths, np.subtract(*np.quantile(logs, [0.75, 0.25])) / 1.35 / 2)
    allowed = np.clip(shares * case.weights.sum(), *_SPIKE_RATIOS)
    return float(np.log(np.max(usual / allowed / widths, initial=1.0)))


def components(case: Case, fit: Any, rng: np.random.Generator) -> float:
    """Not below the fit without one component."""
    left = tuple(np.delete(case.names[:-1], rng.integers(len(case.names) - 1)).tolist())
    smaller = replace(case, names=left if len(left) == 1 else (*left, "mixture")).fit()
    return smaller.llf - fit.llf if smaller.converged else 0.0


ALWAYS = properties.stated_likelihood, properties.local_maximum, no_spike
IN_TURN = components, properties.unit, components, properties.order
#: The search is developed on the seeds below these.
MIXTURES = Suite("robustness_mixtures", range(6000, 6500), make_case, ALWAYS, IN_TURN, 1)

if __name__ == "__main__":
    main(MIXTURES)
