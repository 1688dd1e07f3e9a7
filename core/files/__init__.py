"""Reading and writing problems and solutions. docs/files.md describes the formats.

`loading.py` takes a file through four stages, each of which has a folder: `formats`, `meaning`, `conversion` and
`building`. `stages.py` calls the last three in turn. `reading.py` holds the user's keywords, and `names.py` the names
that every stage knows.

Text, a sheet and a DataFrame all become a `Table` (`formats/table.py`). A long table has a row for each gain, and a
wide one has a column for each cell. `meaning/numbering.py` turns a long table into `Links`, and `meaning/wide_table.py`
does the same for a wide table of users by cells. From those, `meaning/long_table.py` builds the arrays. Any other wide
table is a matrix, and goes the way of the arrays from other formats.
"""
