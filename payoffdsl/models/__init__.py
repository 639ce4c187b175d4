"""One model a file: a step, and what it knows in closed form. Knows no contract."""
