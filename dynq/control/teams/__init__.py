"""Several queues that share teams of agents: what a staff delivers, and the cheapest that meets the targets."""
