"""Greeks by differentiation of the compiled contract, on every engine."""
