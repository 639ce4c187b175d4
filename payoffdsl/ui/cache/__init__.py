"""Compiled kernels on disk, so that a later command neither traces nor compiles them."""
