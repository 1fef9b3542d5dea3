"""The summary of a ``RotatedPCA``: its components, and the columns that load on each."""

from collections.abc import Iterator

import numpy as np

from .._linalg import Array
from .interval import ConfidenceInterval, level_of, with_margins
from .pca_summary import pca_title
from .render import (
    Block,
    Row,
    Summary,
    decimals,
    fixed,
    grid_block,
    prose_block,
    remark_rows,
    table_block,
)
from .rotated import FittedRotation

_MOST_COLUMNS = 120
_LARGEST_COLUMNS = 10  # of each component, if the columns are more


def rotated_summary(
    model: FittedRotation, interval: ConfidenceInterval, shares: Array, correlations: Array
) -> Summary:
    """Return the tables for every component."""
    q, rotation = len(shares), model.rotation
    title = pca_title(f"RotatedPCA ({rotation.name or 'not rotated'})", model.pca)
    notes = interval.notes
    if rotation.name and q == model.pca.space.k:
        notes = ("Every component is kept. Set n_components in the RankPCA to keep fewer.", *notes)
    remarks = remark_rows(interval.warnings, notes)
    if not q:
        return Summary.from_blocks(
            [table_block(title, [("Components", "None is kept."), *remarks])]
        )

    header = ["Component", "Explained variance", "Cumulative"]
    rows = [[model.names[j], f"{shares[j]:.1%}", f"{shares[: j + 1].sum():.1%}"] for j in range(q)]
    blocks = [grid_block(title, rows, header, "=")]
    if rotation.is_oblique and q > 1:
        rows = [[model.names[j], *(fixed(x, 2) for x in correlations[j])] for j in range(q)]
        header = ["Component", *model.names]
        blocks.append(grid_block("Correlations of the components", rows, header))
    blocks += [prose_block(_legend(model, interval)), *_by_component(interval, model.names)]
    return Summary.from_blocks([*blocks, table_block("", remarks)] if remarks else blocks)


def _legend(model: FittedRotation, interval: ConfidenceInterval) -> str:
    if not model.pca.space.standardize:
        meaning = "Loadings are in units of the square root of the columns' mean variance."
    elif model.rotation.is_oblique:
        meaning = "A loading is the coefficient of a component in a standardized column."
    else:
        meaning = "A loading is the correlation of a column with a component."
    return (
        f"{meaning} With ± it gives a {level_of(interval)} confidence interval. Each column "
        "stands under the component with its largest loading, unless that one's interval holds 0."
    )


def _by_component(interval: ConfidenceInterval, components: tuple[str, ...]) -> Iterator[Block]:
    """Yield a table for each component, of the columns that load on it more than on any other."""
    estimate, low, high = np.array([interval.estimate, interval.low, interval.high])
    q, p = estimate.shape
    half = np.maximum(estimate - low, high - estimate)
    places = decimals(np.median(half), 2)
    sizes, strongest = np.abs(estimate).max(0), np.abs(estimate).argmax(0)
    is_clear = ((low > 0) | (high < 0))[strongest, np.arange(p)]
    homes = np.where(is_clear, strongest, q)
    by_size = np.argsort(-sizes, kind="stable")
    titles = [f"Columns that load mainly on {name}" for name in components]
    for home, title in enumerate([*titles, "Columns that load clearly on no component"]):
        columns = by_size[homes[by_size] == home]
        if not len(columns):
            if home < q:
                yield prose_block(f"No column loads mainly on {components[home]}.")
            continue
        if p > _MOST_COLUMNS and len(columns) > _LARGEST_COLUMNS:
            title += f"; the largest {_LARGEST_COLUMNS} of {len(columns):,}"
            columns = columns[:_LARGEST_COLUMNS]
        body = with_margins(estimate[:, columns], half[:, columns], places)
        names = [interval.feature_names[j] for j in columns]
        rows: list[Row] = list(zip(names, *body, strict=True))
        yield grid_block(title, rows, ("Column", *components))
