"""What the displays share."""

import textwrap
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, TypeVar

from sklearn.utils.validation import check_is_fitted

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
        self._draw(ax)
        self.ax_, self.figure_ = ax, ax.figure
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
    """Return ``estimator`` if it is fitted and of this kind."""
    if not isinstance(estimator, kind):
        raise TypeError(
            f"This display needs {wanted}; got {type(estimator).__name__}. From a pipeline, "
            "pass the step itself."
        )
    check_is_fitted(estimator)
    return estimator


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
