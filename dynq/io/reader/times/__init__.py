"""Stage 4: when each row is, and how long it lasts."""
