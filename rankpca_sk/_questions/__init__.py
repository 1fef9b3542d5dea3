"""A question is a hypothesis as the user meets it: its arguments and its words."""

from .axis import AxisQuestion
from .base import Question, Space
from .common_axis import CommonAxisQuestion
from .share import ShareQuestion
from .sphericity import SphericityQuestion

__all__ = [
    "AxisQuestion",
    "CommonAxisQuestion",
    "Question",
    "ShareQuestion",
    "Space",
    "SphericityQuestion",
]
