"""What a fit says of groups of outlying rows, of copies of a row, and of what it omitted."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtri

from .._elliptical.spectrum import Spectrum
from .._hypotheses.log_odds import log_odds, log_odds_sd
from .._input.frames import row_names
from .._input.groups import GroupedTable
from .._linalg import Array, fingerprints
from .._messages import Message, Remarks, once_for_groups
from .._outliers.policy import Marks, Omitted
from .._rows.chunking import subsample
from .._scatter.fit import Fit, FittedTable
from .._wording import count

_MANY_OMITTED = 0.25  # of the rows
_FEWEST_COPIES = 4  # measurements that are rounded can repeat a row two or three times
_HEAVY_COPIES = 0.25  # of the n/k copies that would capture Tyler's shape


def about_omitted(table: GroupedTable, marks: Sequence[Marks], omitted: Omitted) -> Remarks:
    """Count what ``outlier_policy`` left out, and warn if that is a large part of the rows."""
    n_used, n_rows = table.chosen.table.n_used, len(omitted.rows)
    note = f"Omitted as outliers: {n_rows:,} of {count(n_used, 'row')}"
    if n_rows:
        note += f" ({_listed(table, np.sort(omitted.rows))})"
    if marks[0].cells is not None:
        note += f", and {count(len(omitted.cells), 'cell')} of the others"
    by_group = [_about_many(marked.rows) for marked in marks]
    return Remarks(tuple(once_for_groups(table.names, by_group)), (f"{note}.",))


def _about_many(rows: Array) -> Iterator[Message]:
    if rows.mean() > _MANY_OMITTED:
        yield Message(
            "many-outliers",
            f"outlier_policy omitted {rows.sum():,} of {count(len(rows), 'row')} "
            f"({rows.mean():.0%}), which may be a subpopulation and not faults. Look at "
            "outlier_rows_, and if so, analyse those rows separately.",
        )


def about_detached(
    table: GroupedTable, marks: Sequence[Marks], fitted: FittedTable, clean: FittedTable, q: int
) -> Remarks:
    """Warn of detached rows if the first q components differ from the ``clean`` fit's."""
    by_group: list[list[Message]] = [[] for _ in marks]
    notes = []
    for g, marked in enumerate(marks):
        if not marked.rows.any():
            continue
        rows = f"{marked.rows.sum():,} rows ({_listed(table, table.positions(g)[marked.rows])})"
        if _differ(fitted.groups[g], clean.groups[g], q):
            warning = Message(
                "detached-group",
                f"{rows} lie together, apart from the rest, and move the result beyond its "
                "margin of error. If they are outliers, set outlier_policy='omit-rows'.",
            )
            by_group[g].append(warning)
        else:
            notes.append(
                f"{rows} lie together, apart from the rest, but move the components by less than "
                "their margin of error. outlier_policy='omit-rows' leaves them out."
            )
    return Remarks(tuple(once_for_groups(table.names, by_group)), tuple(notes))


def _differ(fit: Fit, clean: Fit, q: int) -> bool:
    """Tell whether one of the first q axes or explained variances is outside the other's 95%."""
    # The elliptical theory is rough for other rows, but it needs no refits.
    found, n = fit.spectrum, clean.effective_n
    truth = Spectrum(clean.spectrum.values, clean.spectrum.axes)
    k = min(fit.rows.k, clean.rows.k)
    for j in range(min(q, k)):
        # The axis moves toward each other one with the variance 1 / (n separation²).
        separation = np.delete(truth.separation(slice(j, j + 1))[0, :, 0], j)
        variances = 1 / (n * np.maximum(separation, 1e-8) ** 2) + 1e-150
        f = variances.sum() ** 2 / (variances**2).sum()
        cosine = abs(found.axes[0, :, j] @ truth.axes[0, :, j])
        if 1 - cosine**2 > variances.sum() * chdtri(f, 0.05) / f + 1e-12:
            return True
        if j + 1 < k:
            change = log_odds(found.values, j + 1) - log_odds(truth.values, j + 1)
            if abs(change[0]) > 1.96 * log_odds_sd(truth, j + 1)[0] / np.sqrt(n):
                return True
    return False


def about_copies(table: GroupedTable, omitted: Sequence[Marks] = ()) -> Remarks:
    """Tell of a row that is repeated often enough to make a component of its own."""
    by_group = [_about_copies(table, g, omitted) for g in range(len(table.groups))]
    return Remarks(tuple(once_for_groups(table.names, by_group)))


def _about_copies(table: GroupedTable, g: int, omitted: Sequence[Marks]) -> Iterator[Message]:
    X = table.groups[g].rows
    (n, p), k = X.shape, min(X.shape)
    # A sample of 32k rows holds eight of the fewest copies that count. A few columns tell
    # most rows apart, and all of them confirm.
    some = X[subsample(n, max(32 * k, 512))][:, :: max(p // 256, 1)]
    if np.unique(fingerprints(np.nan_to_num(some.T, nan=np.pi)), return_counts=True)[1].max() < 3:
        return
    prints = fingerprints(np.nan_to_num(X.T, nan=np.pi))
    values, counts = np.unique(prints, return_counts=True)
    copies = np.flatnonzero(prints == values[counts.argmax()])
    if omitted and omitted[g].rows[copies].all():
        return
    # Where most rows are repeated, the columns take few values or the rows are replicates.
    stands_out = (counts == 1).sum() > (n - len(copies)) * 0.75
    is_declared = table.clusters is not None and np.ptp(table.clusters[g][copies]) == 0
    if stands_out and not is_declared and len(copies) >= max(_FEWEST_COPIES, _HEAVY_COPIES * n / k):
        yield Message(
            "repeated-rows",
            f"{len(copies):,} rows ({_listed(table, table.positions(g)[copies])}) are identical. "
            "Copies of a row can make a false component, and p-values too small. Unless they are "
            "separate observations, keep one.",
        )


def _listed(table: GroupedTable, positions: Array) -> str:
    """Name the first few of some rows by X's index, or else by their position."""
    labels = row_names(table.chosen.table.index, positions[:3])
    # A label of many words would crowd out the remedy.
    shown = [" ".join(label.split()[:3]) for label in labels]
    return ", ".join([*shown, "…"] if len(positions) > 3 else shown)
