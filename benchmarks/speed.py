"""Time whole tests against statsmodels' Tyler shape alone, and every public call as it grows."""

import _costs
import _growth
import _timing
from _report import Report

if __name__ == "__main__":
    Report.run(_timing.SECTIONS | _costs.SECTIONS | _growth.SECTIONS)
