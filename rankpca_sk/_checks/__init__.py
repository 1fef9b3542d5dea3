"""Whatever looks at the data or at a fit, and has a warning or a note to give."""
