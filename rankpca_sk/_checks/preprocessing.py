"""Recognize columns that a scaler or a PCA has already been fitted to."""

import numpy as np

from .._input.table import Table
from .._linalg import Array
from .._rows.coordinates import Coordinates

_MOST_SCREENED = 10_000  # rows in which to look for whole numbers
_MOST_COLUMNS = 200  # these many that agree are no accident


@np.errstate(over="ignore", invalid="ignore")  # a square that overflows just finds nothing
def detect(table: Table, coordinates: Coordinates, standardize: bool) -> tuple[bool, str | None]:
    """Tell whether the columns are exactly uncorrelated, and name any spread they share.

    Under ``standardize`` a shared spread does no harm, and is not looked for.
    """
    n = table.n_used
    index = np.flatnonzero(~coordinates.constant)[:_MOST_COLUMNS]
    scale = coordinates.scale[index]
    noise = max(min(1e-4, 1e-3 / n**0.5), 3e-7)  # well under chance, and above rounding
    if table.n_gaps:  # principal components have no gaps, but a scaler passes them on
        if standardize:
            return False, None
        return False, _shared_spread(table.values, index, scale.max(), noise)
    X = table.rows
    # Two columns settle nearly every case, at a fraction of the cost.
    pair = _gather(X, index[:2])
    one_sided = max(np.count_nonzero(pair[0] > 0), np.count_nonzero(pair[0] < 0)) > n / 2
    ends_at_one = 0.999 < pair[0].max() < 1.001
    gram = _gram(pair, scale[:2]).tolist()
    first_norm, second_norm = gram[0][0] ** 0.5, gram[1][1] ** 0.5
    pair_uncorrelated = abs(gram[0][1]) <= noise * first_norm * second_norm
    uncorrelated = pair_uncorrelated and _uncorrelated(_gather(X, index), scale, noise)
    if standardize:
        return uncorrelated, None
    sd_ratio = first_norm / second_norm * (float(scale[0]) / float(scale[1]))
    # A scaler leaves equal variances, a median of 0 or a maximum of 1, unless rows were left out.
    if abs(sd_ratio - 1) < noise or not one_sided or ends_at_one or table.used is not None:
        return uncorrelated, _shared_spread(table.values, index, scale.max(), noise)
    return uncorrelated, None


def _gather(X: Array, index: Array) -> Array:
    """Return a copy (m, n) of some columns, reading the rows once."""
    columns = np.empty((len(index), len(X)))
    for start in range(0, len(X), 4096):
        columns[:, start : start + 4096] = X[start : start + 4096].T[index]
    return columns


def _gram(columns: Array, scale: Array) -> Array:
    """Return the Gram matrix of the scaled and centred columns, overwriting them."""
    columns /= scale[:, None]
    columns -= columns.mean(1, keepdims=True)
    return np.asarray(columns @ columns.T)


def _uncorrelated(columns: Array, scale: Array, noise: float) -> bool:
    gram = _gram(columns, scale)
    sd = np.sqrt(gram.diagonal())
    # The last component of dependent columns is rounding noise, with any correlation.
    spread = sd * (scale / scale.max())
    real = spread > 1e-7 * spread.max()
    correlation = (gram / sd / sd[:, None] - np.eye(len(sd)))[real][:, real]
    return bool(real.sum() > 1 and np.abs(correlation).max() < noise)


def _shared_spread(values: Array, index: Array, size: float, noise: float) -> str | None:
    """Look at one column at a time, with the rows that a scaler would have seen."""
    spreads: list[tuple[float, float, float]] = []
    # Rating scales share their range and quartiles by design.
    whole = not (np.nan_to_num(values[:_MOST_SCREENED, index]) % 1).any()
    shared = np.array([True, not whole, not whole])  # variance, interquartile range and range
    # pandas divides by one less than the count, which gaps make differ between the columns.
    unit_sample_variance = True
    for j in index:
        column = values[:, j].astype(np.float64)
        with np.errstate(all="ignore"):  # rows that are left out may hold anything
            column = column[~np.isnan(column)] / size
            low, lower, upper, high = np.percentile(column, [0, 25, 75, 100])
            spreads.append((column.std(), upper - lower, high - low))
            shared &= np.abs(np.divide(spreads[-1], spreads[0]) - 1) < noise
            shared[1:] &= np.abs(np.multiply(spreads[-1][1:], size) - 1) < noise
            sample_sd = spreads[-1][0] * size * np.sqrt(np.divide(len(column), len(column) - 1))
            unit_sample_variance &= bool(abs(sample_sd - 1) < noise)
        if not (shared.any() or unit_sample_variance):
            return None
    if unit_sample_variance:
        return "unit variance"
    unit = abs(spreads[0][0] * size - 1) < 1 / len(values) + noise
    if not unit and _spread_by_one_value(values, index[:2], size):
        shared[0] = False
    if shared[0]:
        return "unit variance" if unit else "equal variances"
    if shared[1]:
        return "unit interquartile range"
    return "unit range" if shared[2] else None


def _spread_by_one_value(values: Array, pair: Array, size: float) -> bool:
    """Tell whether two columns owe their variance to a far value that they share, such as -999."""
    columns = values.T[pair].astype(np.float64)
    for first, second in (np.nanmin(columns, axis=1), np.nanmax(columns, axis=1)):
        column = columns[0][~np.isnan(columns[0])]
        rest = column[column != first]
        with np.errstate(all="ignore"):
            if first == second and 0 < (rest / size).std() < (column / size).std() / 3:
                return True
    return False
