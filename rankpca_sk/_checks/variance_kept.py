"""Tell when a fraction of the robust variance is much less of the ordinary one."""

import numpy as np

from .._input.table import Table
from .._messages import Message, Remarks
from .._outliers.projection import Projection
from .._rows.chunking import spread_rows

_SCREENED_VALUES, _FEWEST_ROWS = 2**18, 2000  # which give the fraction to about 0.01
_TOLERATED_LOSS = 0.05


def about_variance_kept(projection: Projection, table: Table, asked: float) -> Remarks:
    """Compare the fraction that was asked for with what the components keep in ``PCA``'s sense.

    Under heavy tails the two should differ, and a note says so. In columns that are mostly one
    value, such as rare flags, the far rows are the signal, so losing them needs a warning.
    """
    some = spread_rows(table.n_used, max(_SCREENED_VALUES // len(table.columns), _FEWEST_ROWS))
    X, weights = table.rows[some], None if table.row_weights is None else table.row_weights[some]
    centred = projection.filled_rows(X)
    centred /= np.abs(centred).max()  # which keeps the squares in range
    centred -= np.average(centred, axis=0, weights=weights)
    along, whole = (
        np.average((rows**2).sum(1), weights=weights)
        for rows in (centred @ projection.components.T, centred)
    )
    if along / whole > asked - _TOLERATED_LOSS:
        return Remarks()
    text = (
        f"The components explain over {asked:.0%} of the robust variance, but {along / whole:.0%} "
        "of the ordinary one, as rare and extreme values count for less here. To keep that much "
        "of the ordinary variance, set scatter='covariance'."
    )
    is_at_median = np.nanquantile(X, 0.5, axis=0, method="lower") == X
    tied = is_at_median.sum(0) / np.maximum((~np.isnan(X)).sum(0), 1)
    if ((tied > 0.5) & (tied < 1)).any():
        return Remarks((Message("variance-lost", text),))
    return Remarks(notes=(text,))
