"""The cumulative sums of the terms, and their distribution when the stretches are permuted.

With S_t the sum of the centred terms of the first t of n rows, the statistic at t is
‖S_t‖² / (t (n - t) / n). At an unknown date it is the largest of these. Permuting needs no refit,
as the fit does not depend on the order.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._linalg import Array
from .._progress import report
from .terms import KINDS, Sums

_TRIM = 0.1  # of the rows at either end, where a few of them would decide
_BATCH_VALUES = 2**21
_MOST_IN_A_BATCH = 100


def cusum(terms: Array, sizes: Array) -> Array:
    """Return the statistic (..., U - 1) after each stretch, for their terms (..., U, D)."""
    sums, before = terms.cumsum(-2)[..., :-1, :], sizes.cumsum(-1)[..., :-1]
    return _over_size(np.einsum("...d,...d->...", sums, sums), before, sizes.sum(-1, keepdims=True))


def is_inner(sizes: Array) -> Array:
    """Mark the ends of stretches (..., U - 1) that are far enough from both ends of the rows."""
    part = sizes.cumsum(-1)[..., :-1] / sizes.sum(-1, keepdims=True)
    distance = np.abs(part - 0.5)
    return np.asarray(
        (distance <= 0.5 - _TRIM + 1e-9) | (distance == distance.min(-1, keepdims=True))
    )


@dataclass(frozen=True)
class Scan:
    """The rows in their own order, which comes first, and in B random ones."""

    sums: Sums
    n_before: int | None  # the stretches before a known date
    n_resamples: int
    seed: int

    def statistics(self) -> tuple[Array, Array]:
        """Return each kind's statistic (1 + B, 4), and how many stretches precede its date."""
        terms = [_fewest_columns(self.sums.by_kind[kind]) for kind in KINDS]
        values = np.empty((1 + self.n_resamples, len(KINDS)))
        cuts = np.full(values.shape, self.n_before or 0)
        values_each = max(x.size for x in terms) if self.n_before is None else len(self.sums.sizes)
        for batch, orders in self._orders(values_each):
            sizes = self.sums.sizes[orders]
            for j, own in enumerate(terms):
                if self.n_before is None:
                    path = np.where(is_inner(sizes), cusum(own[orders], sizes), -1.0)
                    values[batch, j], cuts[batch, j] = path.max(1), 1 + path.argmax(1)
                else:
                    values[batch, j] = self._at(cuts[batch, j], orders, own).sum(1)
        return values, cuts

    def by_column(self, cuts: Array) -> tuple[Array, Array]:
        """Return each column's statistic (p,), and the largest of them in each permutation (B,).

        Each order is cut at its own date, so that choosing the date favours none of them.
        """
        terms = self.sums.by_column
        spreads = np.sqrt((terms**2).sum(0))
        # A column that the components explain has only rounding for residuals.
        terms = terms / np.where(spreads > 1e-9 * spreads.max(0), spreads, np.inf)
        flat, largest = terms.reshape(len(terms), -1).astype(np.float32), np.empty(len(cuts))
        for batch, orders in self._orders(flat.shape[1]):
            columns = (
                self._at(cuts[batch], orders, flat).reshape(len(orders), *terms.shape[1:]).sum(1)
            )
            largest[batch] = columns.max(1)
            if batch.start == 0:
                own = columns[0]
        return own, largest[1:]

    def _at(self, cuts: Array, orders: Array, terms: Array) -> Array:
        """Return each term's statistic (batch, D), with each order cut after so many stretches."""
        is_before = np.argsort(orders, axis=1) < cuts[:, None]
        sizes = self.sums.sizes
        squares = (is_before.astype(terms.dtype) @ terms) ** 2
        return _over_size(squares, (is_before @ sizes)[:, None], sizes.sum())

    def _orders(self, values_each: int) -> Iterator[tuple[slice, Array]]:
        """Yield the orders (batch, U) with their places. They are the same on every call."""
        rng, n = np.random.default_rng(self.seed), len(self.sums.sizes)
        step = int(np.clip(_BATCH_VALUES // values_each, 1, _MOST_IN_A_BATCH))
        for start in range(0, 1 + self.n_resamples, step):
            report(f"permutation {start:,} of {self.n_resamples:,}")
            places = range(start, min(start + step, 1 + self.n_resamples))
            orders = [rng.permutation(n) if place else np.arange(n) for place in places]
            yield slice(places.start, places.stop), np.array(orders)


def pvalues(observed: Array, permuted: Array) -> Array:
    """Return the fraction of all orders, the rows' own among them, that reach each value."""
    # An order that ties with the rows' own must count, whatever the rounding.
    n_below = np.searchsorted(np.sort(permuted), observed * (1 - 1e-6))
    return np.asarray((1 + len(permuted) - n_below) / (1 + len(permuted)))


def _over_size(squares: Array, before: Array, total: Array) -> Array:
    return np.asarray(squares * total / (before * (total - before)))


def _fewest_columns(terms: Array) -> Array:
    """Return terms (U, D) with the same products between stretches, in at most U columns."""
    if terms.shape[1] <= len(terms):
        return terms
    values, vectors = np.linalg.eigh(terms @ terms.T)
    return np.asarray(vectors * np.sqrt(values.clip(0)))
