"""The rivals' distributions. Parameters are logs, and weights are logits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats


def gamma(mean: np.ndarray, shape: np.ndarray) -> Any:
    return stats.gamma(np.exp(shape), scale=np.exp(mean - shape))


def inverse_gaussian(mean: np.ndarray, shape: np.ndarray) -> Any:
    """Return the law with variance mean**3 / shape."""
    return stats.invgauss(np.exp(mean - shape), scale=np.exp(shape))


def weibull(scale: np.ndarray, shape: np.ndarray) -> Any:
    return stats.weibull_min(np.exp(shape), scale=np.exp(scale))


@dataclass(frozen=True)
class Mixture:
    first: Any
    second: Any
    weight: np.ndarray  # of the second

    def logpdf(self, y: np.ndarray) -> np.ndarray:
        return np.logaddexp(
            special.log_expit(-self.weight) + self.first.logpdf(y),
            special.log_expit(self.weight) + self.second.logpdf(y),
        )

    def _average(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return special.expit(-self.weight) * first + special.expit(self.weight) * second

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self._average(self.first.cdf(y), self.second.cdf(y))

    def sf(self, y: np.ndarray) -> np.ndarray:
        return self._average(self.first.sf(y), self.second.sf(y))

    def ppf(self, q: np.ndarray) -> np.ndarray:
        """Bisect in log(y) between the components' quantiles, which enclose the mixture's."""
        lower, upper = np.sort([self.first.ppf(q), self.second.ppf(q)], axis=0)
        for _ in range(50):
            middle = np.sqrt(lower * upper)
            below = self.cdf(middle) < q
            lower, upper = np.where(below, middle, lower), np.where(below, upper, middle)
        return middle


@dataclass(frozen=True)
class Splice:
    """A head cut off at the threshold, and a tail that is the threshold plus an excess."""

    head: Any
    excess: Any
    threshold: Any
    weight: np.ndarray  # of the tail

    @property
    def _head_factor(self) -> np.ndarray:
        return special.expit(-self.weight) / self.head.cdf(self.threshold)

    def logpdf(self, y: np.ndarray) -> np.ndarray:
        head = np.log(self._head_factor) + self.head.logpdf(y)
        tail = special.log_expit(self.weight) + self.excess.logpdf(y - self.threshold)
        return np.where(y <= self.threshold, head, tail)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        head = self._head_factor * self.head.cdf(np.minimum(y, self.threshold))
        return head + special.expit(self.weight) * self.excess.cdf(y - self.threshold)

    def sf(self, y: np.ndarray) -> np.ndarray:
        head = self.head.sf(np.minimum(y, self.threshold)) - self.head.sf(self.threshold)
        tail = special.expit(self.weight) * self.excess.sf(y - self.threshold)
        return self._head_factor * head + tail

    def ppf(self, q: np.ndarray) -> np.ndarray:
        beyond = (1 - q) / special.expit(self.weight)
        tail = self.threshold + self.excess.isf(beyond)
        return np.where(beyond < 1, tail, self.head.ppf(q / self._head_factor))
