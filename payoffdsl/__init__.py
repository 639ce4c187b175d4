"""A declarative payoff-language pricer."""
