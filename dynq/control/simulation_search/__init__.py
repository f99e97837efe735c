"""The search for a staff by simulation and linear programs, for whatever the chain cannot follow as one queue."""
