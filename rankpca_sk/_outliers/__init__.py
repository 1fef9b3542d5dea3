"""The distances of rows from a fit, their cutoffs, and each column's contribution."""
