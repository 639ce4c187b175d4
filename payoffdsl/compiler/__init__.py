"""From a syntax tree and its parameters to a Program. Imports no JAX."""
