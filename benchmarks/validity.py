"""Measure levels, power and coverage at the nominal level 0.05."""

import _components
import _dependent
import _elliptical
import _groups
import _incomplete
import _outliers
import _questions
import _robust
import _rotation
import _skewed
import _truncated
import _wide
from _report import Report

if __name__ == "__main__":
    parts = (_elliptical, _dependent, _wide, _components)
    parts += (_skewed, _incomplete, _rotation, _groups, _outliers, _robust, _truncated, _questions)
    Report.run({name: x for part in parts for name, x in part.SECTIONS.items()})
