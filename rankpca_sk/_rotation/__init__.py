"""Criteria for simple loadings, and the search for the rotation that meets them."""
