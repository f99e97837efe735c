"""Stage 2: what one cell says by itself: a number, a duration, a date or a header's words."""
