"""Reading and writing problems and solutions. docs/files.md describes the formats."""
