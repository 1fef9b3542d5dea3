"""The summary of a ``RankPCA``: each component's explained variance, and then its loadings."""

from .._calibration.asymptotic import Asymptotic
from .._wording import component_name, count
from .interval import cells, grid, level_of
from .models import FittedPCA
from .render import Row, Summary, decimals, fixed, grid_block, prose_block, remark_rows, table_block

_MOST_AXES = 6


def pca_title(name: str, model: FittedPCA) -> str:
    """Return a title that says what was fitted, and where the standard errors come from."""
    space = model.space
    columns = "standardized columns" if space.standardize else "columns"
    return (
        f"{name} of {count(model.projection.n_rows, 'row')} and {len(space.columns):,} "
        f"{columns} ({space.scatter} scatter, {(model.jackknife or Asymptotic).name})"
    )


def pca_summary(model: FittedPCA, confidence_level: float) -> Summary:
    """Return the tables for the first components that are kept."""
    n_kept = len(model.projection.components)
    q = min(n_kept, _MOST_AXES)
    loadings = model.loading_intervals(confidence_level, range(q), beside_angles=True)
    notes = loadings.notes
    if q < n_kept:
        notes = (f"These are the first {q} of {n_kept} components.", *notes)
    title, remarks = pca_title("RankPCA", model), remark_rows(loadings.warnings, notes)
    if not q:
        return Summary.from_blocks(
            [table_block(title, [("Components", "None is kept."), *remarks])]
        )

    percent = level_of(loadings)
    header = (
        "Component",
        "Explained variance",
        f"{percent} confidence interval",
        "Cumulative",
        "Angle",
    )
    legend = (
        "The first components' explained variance tends to come out too high, and the confidence "
        "intervals allow for that. Angle is the margin of error of a component's direction: with "
        f"{percent} confidence, the true axis lies within that angle of the estimated one."
    )
    blocks = [
        grid_block(title, _component_rows(model, q, loadings.confidence_level), header, "="),
        prose_block(legend),
        grid_block(*grid(loadings)),
    ]
    return Summary.from_blocks([*blocks, table_block("", remarks)] if remarks else blocks)


def _component_rows(model: FittedPCA, q: int, level: float) -> list[Row]:
    shares, errors = model.shares[:q], model.errors()
    low, high = errors.share_ends(*errors.single_log_odds(q), level)
    explained = cells(shares, low[:q], high[:q], "share")
    angles = [errors.cone(slice(j, j + 1), level) for j in range(q)]
    places = decimals(min(angles), 1)
    return [
        (
            component_name(j),
            *explained[j],
            f"{shares[: j + 1].sum():.1%}",
            f"{fixed(angles[j], places)}°",
        )
        for j in range(q)
    ]
