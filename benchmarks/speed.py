"""Time whole tests against statsmodels' Tyler shape alone, and every public call as it grows."""

import _growth
import _timing
from _report import Report

if __name__ == "__main__":
    Report.run(_timing.SECTIONS | _growth.SECTIONS)
