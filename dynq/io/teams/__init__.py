"""From a file of teams and a forecast of several queues to an operation."""
