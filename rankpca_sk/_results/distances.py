"""The result of ``RankPCA.distances``."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._linalg import Array
from .frames import pandas


@dataclass(frozen=True, eq=False)
class RowDistances:
    """Each row's distances along and off the components kept, for outlier detection.

    Under ``nan_policy="omit"``, a row with a missing value has NaN, and is not flagged.
    Under ``"keep"``, that holds only for a row with fewer than two observed cells.

    Attributes
    ----------
    score : ndarray of shape (n_samples,)
        The Mahalanobis distance of the row's scores on the components kept.
    orthogonal : ndarray of shape (n_samples,)
        The row's distance from its reconstruction by those components.
    score_cutoff : float
        The score distance that ordinary rows seldom pass.
    orthogonal_cutoff : float
        The same for the orthogonal distance.
    index : pandas Index or None
        The rows' labels, if X had any.
    flagged : ndarray of shape (n_samples,)
        Whether each row passes either cutoff.

    See Also
    --------
    rankpca_sk.plot.OutlierDisplay : Draws them.

    References
    ----------
    Hubert, M., Rousseeuw, P. J. and Vanden Branden, K. (2005). ROBPCA: a new approach to
    robust principal component analysis. Technometrics 47, 64-79.

    Examples
    --------
    >>> from rankpca_sk import RankPCA
    >>> from rankpca_sk.datasets import make_elliptical
    >>> pca = RankPCA(2).fit(make_elliptical(300, [9, 4, 1, 1], law="t3", random_state=0))
    >>> pca.distances([[1, 1, 0, 0], [1, 1, 30, 0]]).flagged
    array([False,  True])
    """

    score: Array
    orthogonal: Array
    score_cutoff: float
    orthogonal_cutoff: float
    index: Any = field(default=None, repr=False, kw_only=True)

    @property
    def flagged(self) -> Array:
        """Whether each row passes either cutoff, of shape (n_samples,)."""
        return np.asarray(
            (self.score > self.score_cutoff) | (self.orthogonal > self.orthogonal_cutoff)
        )

    def to_frame(self) -> Any:
        """Return the distances, their cutoffs and the flags as a table. It needs pandas.

        Returns
        -------
        pandas.DataFrame of shape (n_samples, 5)
            The columns ``score``, ``orthogonal``, ``score_cutoff``, ``orthogonal_cutoff``
            and ``flagged``, with the index of X.

        Examples
        --------
        >>> from sklearn.datasets import load_wine
        >>> from rankpca_sk import RankPCA
        >>> X = load_wine(as_frame=True).data
        >>> RankPCA(3, standardize=True).fit(X).distances(X[70:73]).to_frame().index.tolist()
        [70, 71, 72]
        """
        names = ("score", "orthogonal", "score_cutoff", "orthogonal_cutoff", "flagged")
        return pandas().DataFrame({name: getattr(self, name) for name in names}, index=self.index)
