"""The summary of a ``RankPCA``: each axis' share and cone, and then its loadings."""

from .._wording import count
from .interval import cells, grid
from .models import FittedPCA
from .render import Row, decimals, fixed, remark_rows, text_grid, text_table

_MOST_AXES = 6


def pca_summary(model: FittedPCA, confidence_level: float) -> str:
    """Return the text for the first axes that are kept."""
    n_kept, shares, errors = (
        len(model.projection.components),
        model.shares,
        model.calibration.errors(),
    )
    q = min(n_kept, _MOST_AXES)
    loadings = model.loading_intervals(confidence_level, range(q))
    level, notes = loadings.confidence_level, loadings.notes
    if q < n_kept:
        notes = (f"These are the first {q} of {n_kept} components.", *notes)
    remarks = remark_rows(loadings.warnings, notes)
    columns = "standardized columns" if model.setting.standardize else "columns"
    title = (
        f"RankPCA of {count(model.projection.n_rows, 'row')} and {len(model.setting.columns):,} "
        f"{columns} ({model.calibration.name})"
    )
    if not q:
        return text_table(title, [("Components", "None is kept."), *remarks])
    low, high = errors.share_ends(*errors.single_log_odds(), level)
    cones = [errors.cone(slice(j, j + 1), level) for j in range(q)]
    rows: list[Row] = [
        (str(j), *share, f"{shares[: j + 1].sum():.1%}", fixed(cone, decimals(min(cones), 1)) + "°")
        for j, (share, cone) in enumerate(
            zip(cells(shares[:q], low[:q], high[:q], "share"), cones, strict=True)
        )
    ]
    header = ("Component", "Share", f"{100 * level:g}% interval", "Cumulative", "Cone")
    legend = (
        "The intervals allow for the upward bias of the first shares.\n"
        f"Each true axis lies within its cone of the estimate, with {100 * level:g}% confidence."
    )
    parts = [text_grid(title, rows, header, "="), legend, text_grid(*grid(loadings))]
    return "\n\n".join([*parts, text_table("", remarks)] if remarks else parts)
