"""A plain, slow interpreter of the syntax tree, to check the compiler against.

It shares only the parser with the package. It keeps a whole path and looks back at it, and folds
nothing. It expects a valid, undated script on discrete schedules, with no `exercise`. A value that
does not exist, such as a price still to come, is NaN, and is an error once it decides anything.
"""
