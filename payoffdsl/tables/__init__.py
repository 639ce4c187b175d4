"""Tables as people save them: CSV, xlsx and data frames. It knows no market and no contract.

`reader.read_grid` gives the cells of any source. `numbers`, `dates` and `names` read cells, and
`fixings`, `correlation` and `surface` find their layouts. Nothing ambiguous is guessed: the error
names the row, the cause and the setting that settles it.
"""
