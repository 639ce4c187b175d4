"""Tables as people save them: CSV, xlsx and data frames. It knows no market and no contract.

`reader.read_table` gives the cells of any source. `numbers`, `dates` and `names` read cells, and
`fixings`, `correlation`, `surface` and `book` find their layouts. Nothing ambiguous is guessed: the
error names the row, the cause and the setting that settles it.
"""
