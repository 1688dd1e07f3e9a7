"""`python -m geebench`, by the same entry point as the command."""

from importlib import metadata

if __name__ == "__main__":
    metadata.entry_points(group="console_scripts")["geebench"].load()()
