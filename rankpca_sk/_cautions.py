"""The conditions under which a p-value may mislead, each with its way out."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from types import FrameType

import numpy as np
from scipy import special

from ._checks import RankPCAWarning
from ._columns import count, join
from ._core.blocks import subsample
from ._core.hypothesis import Hypothesis
from ._core.linalg import Array
from ._core.weights import Weights
from ._data import Data, describe_span
from ._preprocessing import detect

MIN_ROWS_PER_COLUMN = 5
_SCREENED_VALUES = 2**17  # enough to see a variance ratio to about 2%
_SUSPICIOUS_Z = 3.2
_TOLERABLE_LEVELS = (0.03, 0.07)  # for a test at 0.05
CLEAR_GAP = 2.5  # two equal eigenvalues come out closer in 95% of samples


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
    circular, scaled = detect(data, standardize)
    if circular:
        yield (
            "The columns are exactly uncorrelated, so they look like this same sample's "
            "principal components, and a test on them is circular. Test the original "
            "columns: put the test before PCA in a pipeline."
        )
    elif scaled:
        yield about_scaling(scaled, "Set standardize=True, which allows for them.")
    if n < MIN_ROWS_PER_COLUMN * k and not bootstrap:
        advice = "" if standardize else ", or test with calibration='bootstrap'"
        yield (
            f"There are few rows per column ({n} rows, {k} dimensions), so large-sample "
            f"p-values and intervals may be off. Add rows or drop columns{advice}."
        )


def about_lattice(data: Data) -> Iterator[str]:
    """Tell when coarse columns leave so few distinct rows that their ranks are unstable."""
    if len(set(data.X[:60, 0].tolist())) > 20:  # one fine column settles it
        return
    rows = data.X[subsample(len(data.X), 20_000)]
    if len(np.unique(rows[:, 0])) <= 20:
        counts = np.unique(rows, axis=0, return_counts=True)[1]
        twins = (counts @ counts / len(rows) - 1) * (len(data.X) - 1) / (len(rows) - 1)
        if twins >= 2:
            yield (
                f"The columns take so few values that a typical row occurs {1 + twins:,.0f} times. "
                "Ranks are then unstable, and intervals, shares and standardized tests may be "
                "off. Such data have no heavy tails: compare with PseudoGaussianTest."
            )


def about_scaling(spread: str, advice: str) -> str:
    """Tell of columns that were scaled by their own spread."""
    return (
        f"The columns were already scaled to {spread}. Scales estimated from the same rows "
        f"make p-values and intervals wrong. {advice}"
    )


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
        size, width = ("small", "narrow") if ratio > 1 else ("large", "wide")
        yield (
            f"The data do not look elliptical: variance_ratio is {ratio:.2f}, not 1, so "
            f"p-values are likely too {size}, and intervals too {width}. {advice}"
        )


def about_pca(n_reference: int, weights: Weights, df: float) -> Iterator[str]:
    """Tell when a direction estimated by PCA is too noisy to count as known."""
    # Under heavy tails, a PCA's rows are worth fewer of ours.
    worth = max(1.0, float(weights.efficacy[0] * (1 + weights.kurtosis[0])))
    if _level(1 + worth * weights.n[0] / max(n_reference, 1), df) > _TOLERABLE_LEVELS[1]:
        same = n_reference == weights.sample.rows.shape[-1]
        yield ("If the PCA was fitted on these very rows, the test is circular. " * same) + (
            f"The direction comes from a PCA fitted on {count(n_reference, 'row')}, too few "
            f"to count as known beside these {weights.n[0]:,}, so this test rejects too often. "
            "To compare two samples, use RankCommonAxisTest."
        )


def about_gaps(gaps: Array, components: Iterable[int]) -> Iterator[str]:
    """Tell which of these axes are too close to a neighbour, given the gaps in errors."""
    around = np.concatenate([[np.inf], gaps, [np.inf]])
    if close := [str(j) for j in components if min(around[j], around[j + 1]) < CLEAR_GAP]:
        subject = "Component {} is" if len(close) == 1 else "Components {} are"
        yield (
            f"{subject.format(join(close))} too close to a neighbour (eigenvalues under "
            f"{CLEAR_GAP} standard errors apart) for loading intervals to mean much. Keep "
            "fewer components, or test their span with RankEigenvectorTest."
        )
