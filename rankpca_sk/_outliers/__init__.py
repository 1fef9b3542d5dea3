"""Distances from a fit and their cutoffs, and the search for outlying rows and cells."""
