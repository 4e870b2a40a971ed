"""The public names, which docs/python.md describes."""
