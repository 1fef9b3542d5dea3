"""A table's rows as the solvers see them: their coordinates, weights, gaps and passes."""
