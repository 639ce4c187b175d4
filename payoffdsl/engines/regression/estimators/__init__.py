"""The other classical ways to estimate an exercise rule (Glasserman, 2004, chapter 8)."""
