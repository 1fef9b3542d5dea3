"""The conditions under which a p-value may mislead, each with its way out."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from types import FrameType

import numpy as np
from scipy import special

from ._checks import RankPCAWarning
from ._columns import count, join
from ._core.hypothesis import Hypothesis
from ._core.linalg import Array
from ._core.weights import Weights
from ._data import Data, describe_span

MIN_ROWS_PER_COLUMN = 5
_SCREENED_VALUES = 2**17  # enough to see a variance ratio to about 2%
_SUSPICIOUS_Z = 3.2
_TOLERABLE_LEVELS = (0.03, 0.07)  # for a test at 0.05
_CLEAR_GAP = 2.5  # two equal eigenvalues come out closer in 95% of samples


def warn(messages: Iterable[str]) -> None:
    """Issue each message as a warning that points at the user's own line."""
    for message in messages:
        frame: FrameType | None = sys._getframe()
        level = 1
        while frame and frame.f_globals.get("__name__", "").startswith(("rankpca_sk.", "sklearn.")):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, RankPCAWarning, stacklevel=level)


def about_span(data: Data) -> Iterator[str]:
    """Tell of constant and dependent columns."""
    p, k = data.frame.embed.shape
    if k < p:
        yield (
            f"The {p} columns span only {k} dimensions: {describe_span(data.frame, data.columns)}. "
            "The fit is done in that span, as PCA would. Drop such columns if that is not "
            "what you meant."
        )


def about_data(data: Data, standardize: bool, bootstrap: bool) -> Iterator[str]:
    """Tell of everything that the rows alone can show."""
    yield from about_span(data)
    _, k, n = data.rows.shape
    circular, scaled = _preprocessing(data)
    if circular:
        yield (
            "The columns are exactly uncorrelated, so they look like this same sample's "
            "principal components, and a test on them is circular. Test the original "
            "columns: put the test before PCA in a pipeline."
        )
    elif scaled and not standardize:
        yield (
            "The columns were already scaled to unit variance. Scales estimated from the "
            "same rows make p-values and intervals wrong. Set standardize=True, which "
            "allows for them."
        )
    if n < MIN_ROWS_PER_COLUMN * k and not bootstrap:
        advice = "" if standardize else ", or test with calibration='bootstrap'"
        yield (
            f"There are few rows per column ({n} rows, {k} dimensions), so large-sample "
            f"p-values and intervals may be off. Add rows or drop columns{advice}."
        )


def _preprocessing(data: Data) -> tuple[bool, bool]:
    """Tell whether the varying columns are uncorrelated, and whether their variances are 1."""
    n, index = len(data.X), (~data.frame.constant).nonzero()[0]
    scale, noise = data.frame.scale[index], min(1e-4, 1e-3 / n**0.5)

    def products(m: int) -> Array:
        columns = data.X.T[index[:m]] / scale[:m, None]
        columns -= columns.sum(1, keepdims=True) / n
        return np.asarray(columns @ columns.T)

    def is_unit(square: float, unit: float) -> bool:
        return any(abs((square / m) ** 0.5 * unit - 1) < 1e-4 for m in (n, n - 1))

    # Two columns settle nearly every case, at a fraction of the cost.
    (first, cross), (_, second) = products(2).tolist()
    if abs(cross) > noise * first**0.5 * second**0.5 and not is_unit(first, float(scale[0])):
        return False, False
    gram = products(len(index))
    sd = np.sqrt(gram.diagonal())
    # The last component of dependent columns is rounding noise, with any correlation.
    spread = sd * (scale / scale.max())
    real = spread > 1e-7 * spread.max()
    correlation = (gram / sd / sd[:, None] - np.eye(len(sd)))[real][:, real]
    circular = real.sum() > 1 and np.abs(correlation).max() < noise
    return bool(circular), all(map(is_unit, gram.diagonal().tolist(), scale.tolist()))


def _level(inflation: float, df: float) -> float:
    """Return the true level of a 5% test whose statistic is this much too large."""
    return float(special.chdtrc(df, float(special.chdtri(df, 0.05)) / max(inflation, 1e-9)))


def about_ellipticity(
    hypothesis: Hypothesis, weights: Weights, df: float, sandwich_helps: bool
) -> Iterator[str]:
    """Tell when the variance ratio is both beyond chance and big enough to matter."""
    thinned = weights.thinned(max(_SCREENED_VALUES // weights.k, 20 * weights.k))
    ratio, z = (float(value[0]) for value in hypothesis.variance_ratio(thinned))
    low, high = _TOLERABLE_LEVELS
    if abs(z) > _SUSPICIOUS_Z and not low < _level(ratio, df) < high and (z > 0) == (ratio > 1):
        advice = (
            "Use calibration='sandwich', which takes the variance from the rows."
            if sandwich_helps
            else "Only the plain axis and share tests have calibration='sandwich' for that; "
            "here, transform skewed columns or fit distinct groups apart."
        )
        yield (
            f"The data do not look elliptical: variance_ratio is {ratio:.2f}, not 1, so the "
            f"p-value is likely too {'small' if ratio > 1 else 'large'}. {advice}"
        )


def about_pca(n_reference: int, weights: Weights, df: float) -> Iterator[str]:
    """Tell when a direction estimated by PCA is too noisy to count as known."""
    # Under heavy tails, a PCA's rows are worth fewer of ours.
    worth = max(1.0, float(weights.efficacy[0] * (1 + weights.kurtosis[0])))
    if _level(1 + worth * weights.n[0] / max(n_reference, 1), df) > _TOLERABLE_LEVELS[1]:
        yield (
            f"The direction comes from a PCA fitted on {count(n_reference, 'row')}, too few "
            f"to count as known beside these {weights.n[0]:,}, so this test rejects too often. "
            "To compare two samples, use RankCommonAxisTest."
        )


def about_gaps(gaps: Array, components: Iterable[int]) -> Iterator[str]:
    """Tell which of these axes are too close to a neighbour, given the gaps in errors."""
    around = np.concatenate([[np.inf], gaps, [np.inf]])
    if close := [str(j) for j in components if min(around[j], around[j + 1]) < _CLEAR_GAP]:
        subject = "Component {} is" if len(close) == 1 else "Components {} are"
        yield (
            f"{subject.format(join(close))} too close to a neighbour (eigenvalues under "
            f"{_CLEAR_GAP} standard errors apart) for loading intervals to mean much. Keep "
            "fewer components, or test their span with RankEigenvectorTest."
        )
