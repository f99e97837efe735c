"""From a plan to shifts: cover it, then let the exact model find a cheaper schedule."""
