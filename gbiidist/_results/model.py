"""The law of each row, from the parameters. Estimates and the ends of intervals both come here."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gbiidist._atoms.mixing import Atoms
from gbiidist._data.observations import Observations
from gbiidist._families.family import stretched
from gbiidist._families.integrated import integrated
from gbiidist._numerics.arrays import Array
from gbiidist._results.effects.layout import Layout
from gbiidist._results.effects.recorded import tilted_back


@dataclass(frozen=True)
class LossModel:
    """`linear` is always the rows' predictors, as `Layout.linear` gives them."""

    family: Any
    layout: Layout
    atoms: Atoms

    @property
    def row_family(self) -> Any:
        """The family of a row's law: the stretched one, if the rows differ in spread or tail."""
        return stretched(self.family) if self.layout.rows_stretch else self.family

    def frozen(self, vector: Array, linear: Mapping[str, Any], scale: Any) -> Any:
        """Return the frozen family, without atoms or truncation."""
        return self.row_family(*self.layout.shapes_of(vector, linear), scale=scale)

    def log_odds(self, linear: Mapping[str, Any]) -> Array:
        """Return those of the atoms along a last axis, after the rows if they differ."""
        each = np.broadcast_arrays(*(linear[name] for name in self.layout.odds))
        return np.stack(each, axis=-1) if each else np.zeros(0)

    def recorded(
        self, frozen: Any, linear: Mapping[str, Any], rows: Any, variances: Mapping[str, Any]
    ) -> Any:
        """Return the law of a recorded loss, averaged over effects that have these variances."""
        rest = integrated(frozen, variances)
        return self.atoms.law(rest, self.log_odds(linear), rows.trunc_lower, rows.trunc_upper)

    def of_losses(
        self,
        vector: Array,
        linear: Mapping[str, Any],
        rows: Observations,
        variances: Mapping[str, Any],
    ) -> Any:
        """Return `recorded` for losses that are given, as the likelihood takes them."""

        def frozen(shifts: Any) -> Any:
            return self.frozen(vector, linear, np.exp(linear["scale"] + shifts))

        shifts: Any = 0.0
        if "scale" in variances and not (rows.trunc_lower is None and rows.trunc_upper is None):
            shifts, tilted = tilted_back(frozen, variances["scale"], rows)
            variances = {**variances, "scale": tilted}
        return self.recorded(frozen(shifts), linear, rows, variances)

    def is_family_alone(self, rows: Any) -> bool:
        """Whether these rows have neither atoms nor truncation."""
        return not self.atoms.amounts and rows.trunc_lower is None and rows.trunc_upper is None
