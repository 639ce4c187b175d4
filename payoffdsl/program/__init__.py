"""The waist: a timeline of events over a small state, and its evaluation."""
