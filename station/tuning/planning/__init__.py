"""From the estimates to the next move, or to the decision to stop."""
