"""Stage 1: from a file's bytes, or a data frame, to a grid of cells."""
