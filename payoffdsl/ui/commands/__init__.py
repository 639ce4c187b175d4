"""One command a file, each with `SUMMARY`, `add_arguments(parser)` and `run(options)`.

`run` prints its result and returns the exit status. Importing a command must not load JAX.
"""
