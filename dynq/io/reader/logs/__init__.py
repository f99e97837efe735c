"""Stage 5, for a log: each call's arrival, wait, handle time and outcome."""
