"""Users' names in a figure: as plain text, and out of each other's way."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._linalg import Array
from ._display import literal, make_safe_for_latex

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GAPS = (3, 11, 20, 30, 42, 56, 72, 90)  # points between a name and what it names
_TURNS = np.radians([0, 30, -30, 60, -60, 90, -90, 135, -135, 180])


def name_points(ax: "Axes", points: Array, names: Sequence[str], arrows: bool = False) -> None:
    """Write each name at the free spot nearest to its point (m, 2).

    With ``arrows``, the points are tips of arrows from the origin, and the names keep off
    those. Call it last, as it measures the axes.
    """
    from matplotlib.patheffects import withStroke
    from matplotlib.transforms import Bbox

    figure = ax.figure.canvas.figure
    make_safe_for_latex(ax)
    figure.draw_without_rendering()
    dot = figure.dpi / 72
    spots = ax.transData.transform(points)
    taken = [Bbox([spot - 2 * dot, spot + 2 * dot]) for spot in spots]
    if arrows:
        angles = np.arctan2(points[:, 1], points[:, 0])
        along = np.linspace(0, 1, 30)[:, None, None]
        obstacles = ax.transData.transform((along * points).reshape(-1, 2))
    else:
        angles = np.zeros(len(points))
        obstacles = spots
    halo = withStroke(linewidth=2, foreground=ax.get_facecolor())
    for point, spot, name, angle in zip(points, spots, names, angles, strict=True):
        text = ax.text(
            point[0], point[1], literal(name, 24), ha="center", va="center", usetex=False
        )
        text.set(fontsize="small", path_effects=[halo], in_layout=False, zorder=5)
        half = (np.array(text.get_window_extent().size) + dot) / 2
        places = [(gap, angle + turn) for gap in _GAPS for turn in _TURNS]
        boxes = [Bbox(_corners(spot, half, gap * dot, toward)) for gap, toward in places]
        # Leaving the axes is worst, then covering a name or a point, and then crossing an arrow.
        clashes = [
            3 * box.count_overlaps(taken)
            + 6 * (4 - ax.bbox.count_contains(box.corners()))
            + (box.count_contains(obstacles) > 0)
            for box in boxes
        ]
        best = int(np.argmin(clashes))
        box = boxes[best]
        taken.append(box)
        centre, edge = ax.transData.inverted().transform(
            [(box.p0 + box.p1) / 2, spot.clip(box.p0, box.p1)]
        )
        text.set_position(centre)
        if places[best][0] > _GAPS[0]:
            ax.plot(*np.transpose([point, edge]), ":", color="0.5", linewidth=0.8, zorder=4)


def _corners(spot: Array, half: Array, gap: float, angle: float) -> Array:
    """Return the corners of a box of this half size, ``gap`` away from a spot."""
    unit = np.array([np.cos(angle), np.sin(angle)])
    centre = spot + gap * unit + half * (1.5 * unit).clip(-1, 1)
    return np.array([centre - half, centre + half])


def legend_of_names(ax: "Axes", handles: Sequence[Any], names: Sequence[str]) -> None:
    """Put a legend of users' names beside the axes."""
    # A legend would drop a name that starts with an underscore, so the names go in afterward.
    legend = ax.legend(
        handles,
        ["name"] * len(handles),
        loc="upper left",
        bbox_to_anchor=(1.14, 1),
        frameon=False,
        fontsize="small",
        handletextpad=0.2,
    )
    for handle, text, name in zip(legend.legend_handles, legend.get_texts(), names, strict=True):
        handle.set(alpha=1, markersize=5)  # type: ignore[union-attr]
        text.set(text=literal(name, 24), usetex=False)
