"""Tables as people save them. What can be read in two ways is refused, with the option that settles it.

`sources` turns a file into rows of text, `layout` finds the names and the data among them, `table` picks
columns, and `quantities` and `instants` turn a column into numbers. `cells` says what one cell looks like.
"""
