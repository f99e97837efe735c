"""Choose the agents for each interval."""
