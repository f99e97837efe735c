"""Stage 3: from a grid to a table with a row for each interval or call, and a role for each column."""
