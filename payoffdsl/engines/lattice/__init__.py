"""Backward induction on a tree. Path dependence rides on it as extra axes."""
