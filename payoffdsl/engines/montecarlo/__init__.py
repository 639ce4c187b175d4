"""Monte Carlo, with the variance reduction that the contract calls for."""
