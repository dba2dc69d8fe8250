"""What must hold of any maximum.

Each check takes a case, its default fit and a generator. It returns by how much log-likelihood the
property is breached, or None where it does not apply.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.robustness.cases import AMOUNTS, NESTED, Case

Check = Callable[[Case, Any, np.random.Generator], float | None]

#: A difference in log-likelihood that counts as a breach, and one that could change a test.
TOLERANCE, SERIOUS = 0.05, 0.5
#: A shape beyond this or its reciprocal has run off.
_EXTREME = 1e7
#: Plain families that have no mode to be joined at, or no form as a side.
_NO_MODE = {"lomax", "expon", "halft", "halfnorm", "halfcauchy"}


def stated_likelihood(case: Case, fit: Any, rng: np.random.Generator) -> float:
    """The likelihood is that of the parameters."""
    return abs(fit.llf - case.loglik(fit.params))


def truth(case: Case, fit: Any, rng: np.random.Generator) -> float | None:
    """Not below the truth."""
    return None if case.truth is None else case.loglik(case.truth) - fit.llf


def local_maximum(case: Case, fit: Any, rng: np.random.Generator) -> float | None:
    """Converged only at a maximum."""
    if not fit.converged:
        return None
    step = 10 ** rng.uniform(-3, -1)
    moved = [
        dict(fit.params) | {name: value * (1 + sign * step)}
        for name, value in fit.params.items()
        for sign in (-1, 1)
    ]
    return max(map(case.loglik, moved)) - fit.llf


def held(case: Case, fit: Any, rng: np.random.Generator) -> float:
    """A parameter held at its estimate changes nothing."""
    name = str(rng.choice(list(fit.params)))
    return held_by_name(case, fit, name)


def held_by_name(case: Case, fit: Any, name: str) -> float:
    other = case.fit(fixed={name: fit.params[name]})
    return max(abs(other.llf - fit.llf), abs(other.llf - case.loglik(other.params)))


def nested(case: Case, fit: Any, rng: np.random.Generator) -> float | None:
    """Not below a nested family or a limit."""
    smaller = _nested_in(case.names)
    if not smaller:
        return None
    other = replace(case, names=smaller[rng.integers(len(smaller))]).fit()
    # A plain family is a splice of itself at its mode only if it has one.
    if case.names[-1] == "mode" and other.family.name in NESTED:
        shapes = list(other.params.values())[: other.family.numargs]
        if not other.family.mode(*shapes) > 0:
            return None
    return other.llf - fit.llf


def _nested_in(names: tuple[str, ...]) -> list[tuple[str, ...]]:
    if len(names) == 1:
        return [(name,) for name in NESTED.get(names[0], "").split()]
    head, tail, join = names
    barred = _NO_MODE if join == "mode" else set()
    smaller = [(name, tail, join) for name in NESTED.get(head, "").split() if name not in barred]
    smaller += [(head, name, join) for name in NESTED.get(tail, "").split() if name not in barred]
    if join == "smooth":
        smaller.append((head, tail, "mode"))
    if head == tail and head in NESTED:
        smaller.append((head,))
    return smaller


def repeated_rows(case: Case, fit: Any, rng: np.random.Generator) -> float | None:
    """Weights equal repeated rows."""
    if "weights" not in case.options:
        return None
    repeated = case.take(np.arange(len(case.y)).repeat(case.weights.astype(int)))
    del repeated.options["weights"]
    return abs(repeated.fit().llf - fit.llf)


def unit(case: Case, fit: Any, rng: np.random.Generator) -> float:
    """The unit does not matter."""
    factor = 10 ** rng.uniform(-4, 4)
    options = {k: v * factor if k in AMOUNTS else v for k, v in case.options.items()}
    other = replace(case, y=case.y * factor, options=options).fit()
    return abs(other.llf + case.weights @ case.exact * np.log(factor) - fit.llf)


def order(case: Case, fit: Any, rng: np.random.Generator) -> float:
    """The order of the rows does not matter."""
    return abs(case.take(rng.permutation(len(case.y))).fit().llf - fit.llf)


def least_squares(case: Case, fit: Any, rng: np.random.Generator) -> float | None:
    """A lognormal regression is least squares."""
    if case.X is None or set(case.options) - {"weights"}:
        return None
    root, logs = np.sqrt(case.weights), np.log(case.y)
    design = np.column_stack([root, case.X * root[:, None]])
    residuals = root * logs - design @ np.linalg.lstsq(design, root * logs, rcond=None)[0]
    total = case.weights.sum()
    llf = -total / 2 * (np.log(2 * np.pi * residuals @ residuals / total) + 1) - case.weights @ logs
    return abs(replace(case, names=("lognorm",)).fit().llf - llf)


def unreported_edges(case: Case, fit: Any) -> list[str]:
    """Return the shapes that have run off and are not in `at_boundary`."""
    shapes = list(fit.params.items())[: case.family.numargs]
    return [
        name
        for name, value in shapes
        if name not in ("slope", *fit.at_boundary) and not 1 / _EXTREME < abs(value) < _EXTREME
    ]


#: Checks that are cheap or seldom apply, so that every case makes them.
ALWAYS: tuple[Check, ...] = (stated_likelihood, truth, local_maximum, repeated_rows, least_squares)
#: Checks that take another fit, of which a case makes one.
IN_TURN: tuple[Check, ...] = (held, nested, unit, held, nested, order, held)
