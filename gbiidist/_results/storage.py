"""The parts of a fit as plain data: built-in values and NumPy arrays.

Whoever adds a stored field, to a design or to `Covariance` too, gives older files its value in
`_from_format_3`. After a release that takes a new `FORMAT` and a new step in `_MIGRATIONS`. The
files in tests/results/stored hold each format to its promise.
"""

import pickle
from dataclasses import fields
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from gbiidist._atoms.mixing import Atoms, shared_range
from gbiidist._data.dataset import Dataset
from gbiidist._data.settings import Settings
from gbiidist._data.stored import dataset_from_format_1, pack_dataset, unpack_dataset
from gbiidist._results.covariance import Covariance
from gbiidist._results.information import square_root
from gbiidist._results.solution import Solution
from gbiidist._results.text.limits import SENTENCES, listed

FORMAT = 4

Parts = tuple[Any, Dataset, Settings, Solution, Covariance | None]


def pack(
    family: Any,
    dataset: Dataset,
    settings: Settings,
    solution: Solution,
    uncertainty: Covariance | None,
) -> dict[str, Any]:
    """Return the state of a fit, which names only public objects of this package.

    It holds no object of pandas, Polars or formulaic, whose pickles change between their releases.

    dataset
        The losses, design matrix and row options; the columns and their levels; a formula's terms,
        knots and constants, and the columns that it transforms; the columns of ``spread``, ``tail``
        and ``odds``; the penalties, the atoms and the range in which their odds hold.
    settings
        ``fixed``, ``start``, ``cov_type`` and ``solver``.
    solution
        The estimates, the log-likelihood, convergence and edges.
    uncertainty
        A root of the covariance matrix, which parameters lack an error, and how a kink was treated.
        It is None for a fit of over 500 parameters.
    """
    return {
        "format": FORMAT,
        "family": family,
        "dataset": pack_dataset(dataset),
        "settings": _fields(settings),
        "solution": _fields(solution),
        "uncertainty": uncertainty and _fields(uncertainty),
    }


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state in format 2."""
    state = dict(state, format=2)
    state["dataset"] = dataset_from_format_1(state.pop("sample"))
    collapsed = any("collapses" in sentence for sentence in state["solution"]["limits"])
    state["solution"] = dict(state["solution"], collapsed=collapsed, runaway=np.zeros((0, 0)))
    notes = " ".join(state["uncertainty"]["notes"])
    phrases = {"not robust": "not robust", "secants": "across the kink", "scores": "has a kink"}
    kink = next((kink for kink, phrase in phrases.items() if phrase in notes), None)
    state["uncertainty"] = {"matrix": state["uncertainty"]["matrix"], "kink": kink}
    return state


def _from_format_2(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state in format 3, in which the odds are parameters like any other."""
    state = dict(state, format=3)
    if (odds := state.pop("odds", None)) is None:
        return state
    dataset, solution = unpack_dataset(state["dataset"]), state["solution"]
    state["dataset"] = dict(state["dataset"], odds_range=shared_range(dataset.observations))
    names = np.array(Atoms(dataset.atoms).names(dataset.observations))
    running = tuple(names[odds["running"].ravel()].tolist())
    values = dict(zip(names.tolist(), odds["coefficients"].ravel().tolist(), strict=True))
    notes = [SENTENCES["running odds"].format(names=listed(running))] if running else []
    state["solution"] = solution | {
        "params": solution["params"] | values,
        "at_boundary": (*solution["at_boundary"], *running),
        "limits": (*solution["limits"], *notes),
        "runaway": np.pad(solution["runaway"], [(0, len(names)), (0, 0)]),
    }
    matrix = block_diag(state["uncertainty"]["matrix"], odds["root"] @ odds["root"].T)
    lacking = np.isnan(matrix.diagonal())
    lacking[-len(names) :] = odds["running"].ravel()
    matrix[lacking] = matrix[:, lacking] = np.nan
    state["uncertainty"] = dict(state["uncertainty"], matrix=matrix)
    return state


def _from_format_3(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state in format 4, which has a root of the covariance in place of the matrix."""
    matrix, kink = state["uncertainty"]["matrix"], state["uncertainty"]["kink"]
    lacking = np.isnan(matrix.diagonal())
    root = square_root(np.where(lacking | lacking[:, None], 0.0, matrix))
    return dict(state, format=4, uncertainty={"root": root, "lacking": lacking, "kink": kink})


#: The step from each older format to the next.
_MIGRATIONS = {1: _from_format_1, 2: _from_format_2, 3: _from_format_3}


def unpack(state: dict[str, Any]) -> Parts:
    while state.get("format") in _MIGRATIONS:
        state = _MIGRATIONS[state["format"]](state)
    if state.get("format") != FORMAT:
        raise pickle.UnpicklingError(
            f"This fit is stored in format {state.get('format')!r}, but this version of gbiidist "
            f"reads formats up to {FORMAT}. Upgrade gbiidist."
        )
    return (
        state["family"],
        unpack_dataset(state["dataset"]),
        Settings(**state["settings"]),
        Solution(**state["solution"]),
        state["uncertainty"] and Covariance(**state["uncertainty"]),
    )


def _fields(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}
