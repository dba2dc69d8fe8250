"""What the checks, metrics and plots ask of a fitted model, be it one fit or an average."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeVar

from gbiidist._data.dataset import Dataset
from gbiidist._data.new_rows import NewRows
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
from gbiidist._payments.distribution import ModifiedDistribution

Rows = TypeVar("Rows", NewRows, Observations)
#: Reads a user's rows for a dataset, given options among which may be ``spread=`` and the like.
Reader = Callable[[Dataset, Mapping[str, Any]], Rows]


class Record(ABC):
    """The rows that its methods take are its own, or else were made by `coded`."""

    dataset: Dataset

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def rows(self) -> Observations:
        """Those that it was fitted to."""

    @property
    @abstractmethod
    def leader(self) -> Any:
        """The `Fit` that counts most, for what only a single family has. It takes the same rows."""

    @property
    @abstractmethod
    def df_model(self) -> float: ...

    @property
    @abstractmethod
    def tail_index(self) -> float:
        """That of the average row."""

    @property
    @abstractmethod
    def unseen_notes(self) -> tuple[str, ...]:
        """What is to be said if truncation hid almost all of the law."""

    @property
    @abstractmethod
    def at_estimated_effects(self) -> Self:
        """The same, but with the effects of levels taken as known."""

    @abstractmethod
    def coded(self, read: Reader[Rows], options: Mapping[str, Any]) -> Rows:
        """Return new rows as its methods take them."""

    @abstractmethod
    def distribution(self, rows: Any) -> Any:
        """Return the law of each row's loss, given that it was recorded."""

    @abstractmethod
    def left_out(self, chosen: Any) -> Any:
        """Return `distribution` for some of its own rows, each given only the other losses.

        A loss draws the effects of its levels towards itself, which would shrink its residual.
        """

    @abstractmethod
    def tail_indices(self, rows: Any) -> Any: ...

    @abstractmethod
    def varying_parameters(self, rows: Observations) -> list[Array]:
        """Return the parameters of `distribution` that have a value for each row; none negative."""

    @property
    def datasets(self) -> list[Dataset]:
        """Those of all its fits, which may read different columns of the same rows."""
        return [self.dataset]

    def recorded_law(self, rows: Observations) -> ModifiedDistribution:
        """Return `distribution` with the methods of a law that may have atoms."""
        return ModifiedDistribution(self.distribution(rows))

    @property
    def nobs(self) -> float:
        total = float(self.rows.nobs)
        return int(total) if total.is_integer() else total
