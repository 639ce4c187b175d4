"""The distribution of a loss at a horizon, with no nested simulation."""
