"""Reading and writing problems and solutions. docs/files.md describes the formats.

`loading.py` takes a file through four stages, each of which has a folder: `formats`, `meaning`, `conversion` and
`building`. `stages.py` calls the last three in turn. `reading.py` holds the user's keywords, and `names.py` the names
that every stage knows.
"""
