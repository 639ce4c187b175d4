"""What users call: contracts, and `price` and its kin."""
