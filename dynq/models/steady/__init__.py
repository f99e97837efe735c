"""Queues whose rates stay the same. `dynq.steady` lists the public names."""
