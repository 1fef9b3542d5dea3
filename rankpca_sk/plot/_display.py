"""What the displays share."""

import re
import textwrap
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._estimators.calibrated import model_of
from .._estimators.pca import RankPCA
from .._estimators.table_estimator import unfrozen
from .._input.arguments import check_integer
from .._results.models import FittedPCA
from .._wording import count

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Display = TypeVar("_Display", bound="Display")
T = TypeVar("T")

GUIDE: dict[str, Any] = {"color": "0.5", "linewidth": 1, "zorder": 1}


class Display(ABC):
    """A subclass holds numbers, and draws them on the axes that it is given."""

    @abstractmethod
    def _draw(self, ax: "Axes") -> None: ...

    def _size(self) -> tuple[float, float]:
        return 6.4, 4.2

    def plot(self: _Display, ax: "Axes | None" = None) -> _Display:
        """Draw the figure.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; None makes a new figure.

        Returns
        -------
        self
            The display, with ``ax_`` and ``figure_`` set.
        """
        if ax is None:
            _, ax = pyplot().subplots(figsize=self._size(), layout="constrained")
        others = [other for other in ax.figure.axes if other is not ax]
        self._draw(ax)
        for panel in ax.figure.axes:
            if panel not in others:
                make_safe_for_latex(panel)
        self.ax_ = ax
        self.figure_: Any = ax.figure  # a Figure, unless the axes are in a subfigure
        return self


def pyplot() -> Any:
    """Return pyplot, or say how to get it."""
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError(
            "rankpca_sk.plot needs matplotlib. Run `pip install matplotlib`, or install "
            "rankpca_sk with its 'plot' extra."
        ) from error
    return matplotlib.pyplot


def fitted(estimator: Any, kind: type[T], wanted: str) -> T:
    """Return ``estimator`` if it is fitted and of this kind. A frozen one is unwrapped."""
    estimator = unfrozen(estimator)
    if not isinstance(estimator, kind):
        raise TypeError(
            f"This display needs {wanted}; got {type(estimator).__name__}. From a pipeline, "
            "pass the step itself."
        )
    check_is_fitted(estimator)
    return estimator


def pca_model(estimator: Any) -> FittedPCA:
    """Return the model of a fitted ``RankPCA``."""
    return model_of(fitted(estimator, RankPCA, "a fitted RankPCA"))


def kept_components(model: FittedPCA, name: str, asked: Any) -> list[int]:
    """Return the rows of ``components_`` that an integer, or several, ask for."""
    kept = len(model.projection.components)
    indices = [check_integer(name, j) for j in (asked if np.ndim(asked) else [asked])]
    if not indices or not all(-kept <= j < kept for j in indices):
        raise ValueError(
            f"{name}={asked} is out of range: the RankPCA keeps {count(kept, 'component')}."
        )
    return [j % kept for j in indices]


def split(ax: "Axes", n: int, stacked: bool = False) -> list["Axes"]:
    """Return n panels, side by side or stacked, in the place of ``ax``, which is the first."""
    if n == 1:
        return [ax]
    shape = (n, 1) if stacked else (1, n)
    if (place := ax.get_subplotspec()) is None:  # axes that were placed by hand
        box = ax.get_position()
        grid = ax.figure.add_gridspec(*shape, left=box.x0, right=box.x1, bottom=box.y0, top=box.y1)
    else:
        grid = place.subgridspec(*shape)  # type: ignore[assignment]
    ax.set_subplotspec(grid[0])
    return [ax, *(ax.figure.add_subplot(grid[j]) for j in range(1, n))]


def row_style(n: int) -> dict[str, Any]:
    """Return the look of n rows' points: the more of them, the smaller and fainter."""
    size, alpha = (5, 0.75) if n <= 300 else (3, 0.4) if n <= 5000 else (1.5, 0.3)
    return {"markersize": size, "alpha": alpha, "markeredgewidth": 0, "rasterized": n > 5000}


def group_colours(n: int, spared: int | None = None) -> list[Any]:
    """Return n different colours: the style's own but for a ``spared`` one, if it has enough."""
    import matplotlib

    own = matplotlib.rcParams["axes.prop_cycle"].by_key().get("color", [])
    colours: list[Any] = [f"C{i}" for i in range(len(own)) if i != spared]
    if n > len(colours):  # ten dark colours, and then their light partners
        paired = matplotlib.colormaps["tab20"](np.r_[0:20:2, 1:20:2])
        colours = [tuple(colour) for i, colour in enumerate(paired) if i != spared]
    if n > len(colours):
        colours = list(map(tuple, matplotlib.colormaps["turbo"](np.linspace(0, 1, n))))
    return colours[:n]


def make_safe_for_latex(ax: "Axes") -> None:
    """Under ``text.usetex``, escape percent signs, and keep from LaTeX what it would misread."""
    from matplotlib.text import Text

    for text in ax.findobj(Text):
        words = text.get_text()
        if not text.get_usetex() or re.search(r"(?<!\\)\$", words):  # a formula is meant for it
            continue
        if re.search(r"[^ -~\n]|[#&_^~{}<>|]|\\(?!%)", words):
            text.set_usetex(False)
        else:
            text.set_text(re.sub(r"(?<!\\)%", r"\\%", words))


def literal(text: str, width: int = 36) -> str:
    """Return a user's text on one short line that matplotlib cannot read as mathematics."""
    line = " ".join(text.split())
    if len(line) > width:  # names often differ only at their ends
        line = f"{line[: width // 2 - 1]}…{line[-(width // 2) :]}"
    return line.replace("$", r"\$")


def set_title(ax: "Axes", text: str) -> None:
    """Put a sentence that may hold users' text above the axes."""
    lines = textwrap.wrap(text, 64, max_lines=3, placeholder=" …")
    ax.set_title("\n".join(literal(line, 80) for line in lines), fontsize="medium")
