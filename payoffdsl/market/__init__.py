"""Checked market data and its readers."""
