"""The numerical core: arrays in, arrays out.

Nothing here knows of scikit-learn, data frames or wording. Every array has one
leading batch axis, of length 1 for a single fit, so resampling and simulation run
the same code. Rows are stored transposed, as (batch, k, n), which keeps per-row
arithmetic contiguous. Numbers in brackets are equations of Hallin, Paindaveine and
Verdebout (2010).
"""
