"""Step 2: choose a scatter matrix and fit it. Start at ``select.py``, and then ``fit.py``."""
