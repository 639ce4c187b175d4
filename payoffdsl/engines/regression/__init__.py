"""Longstaff-Schwartz: an exercise rule by regression, priced on fresh paths."""
