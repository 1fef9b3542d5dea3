"""Statistics for equal eigenvalues on a block of axes: sphericity, and the order check."""

from collections.abc import Callable

import numpy as np

from .._elliptical.spectrum import Correlation, Spectrum
from .._linalg import Array, diagonal, transpose
from .limits import ChiSquare, Statistic


def equalized(values: Array, block: Array) -> Array:
    """Replace the eigenvalues that the boolean ``block`` marks by their mean."""
    mean = (values * block).sum(-1) / np.maximum(block.sum(-1), 1)
    return np.where(block, mean[:, None], values)


def block_df(block: Array, r: int = 0) -> Array:
    """Return the free entries of :func:`traceless`, and 1 for an empty block."""
    m = block.sum(-1)
    leading = block[:, :r].sum(-1)
    return np.asarray(np.maximum(m * (m + 1) // 2 - 1 - leading * (m - leading), 1))


def traceless(matrix: Array, block: Array, r: int = 0) -> Array:
    """Return S - (tr S / m) I on the marked block S of each matrix, and 0 elsewhere.

    Entries that join one of the first r axes to a later one are left out.
    """
    centred = matrix - equalized(diagonal(matrix), block)[..., None] * np.eye(matrix.shape[-1])
    centred[:, :r, r:] = centred[:, r:, :r] = 0.0
    return np.asarray(centred * (block[:, :, None] & block[:, None, :]))


def equal_values(
    scatter: Callable[[Array], Array],
    precision: Array,
    matrix: Array,
    values: Array,
    block: Array,
    r: int = 0,
) -> Statistic:
    """Test for equal ``values`` in a block, of the shape that ``matrix`` whitens."""
    # An entry off the diagonal has variance 1 / precision and occurs twice, and one on it
    # has twice that variance. So half the squared norm is a sum of squared z-scores.
    stretch = np.sqrt(values / equalized(values, block))
    norm = (traceless(scatter(stretch[..., None] * matrix), block, r) ** 2).sum((1, 2))
    return Statistic(precision / 2 * norm, ChiSquare(block_df(block, r)))


def equal_values_residual(factors: Array, r: int = 0) -> Array:
    """Return the blocks LL' over their mean eigenvalue, less I, for factors (1 + G, m, k)."""
    matrix = factors @ transpose(factors)
    block = np.ones((1, factors.shape[1]), bool)
    relative = matrix / diagonal(matrix).mean(-1)[:, None, None]
    return traceless(relative, block, r).reshape(len(matrix), -1)


def equal_correlation_values(
    spectrum: Spectrum, null: Spectrum, block: Array, effective_n: Array
) -> Statistic:
    """Test that R is a multiple of the identity on the marked axes of ``null``.

    The statistic is the squared norm of the traceless block, scaled to the χ² with
    its mean and variance.
    """
    factor = transpose(null.axes) @ spectrum.factor
    norm = (traceless(factor @ transpose(factor), block) ** 2).sum((1, 2))
    value, mean, half_variance = correlation_block_moments(null, block)
    scale = mean / half_variance
    return Statistic(effective_n * norm / (2 * value**2) * scale, ChiSquare(mean * scale))


def correlation_block_moments(null: Spectrum, block: Array) -> tuple[Array, Array, Array]:
    """Return the block's eigenvalue λ, and the mean and half the variance of its norm over 2λ².

    The traceless block has the covariance operator 2λ²(I + G N G'), where G takes a change
    of scales into the block, G'G = H, and N = R∘R - 2λI. The two moments are the traces of
    I + G N G' and of its square.
    """
    m = np.maximum(block.sum(-1), 1)
    value = np.maximum((null.values * block).sum(-1) / m, 1e-100)
    r = Correlation(equalized(null.values, block), null.axes).matrix
    projector = (null.axes * block[:, None, :]) @ transpose(null.axes)
    leverage = diagonal(projector)
    h = projector**2 - leverage[:, :, None] * leverage[:, None, :] / m[:, None, None]
    nh = (r * r - 2 * value[:, None, None] * np.eye(r.shape[-1])) @ h
    trace = nh.trace(0, 1, 2)
    df = block_df(block)
    mean = np.maximum(df + trace, 1e-6)
    return value, mean, np.maximum(df + 2 * trace + (nh * transpose(nh)).sum((1, 2)), 1e-12)
