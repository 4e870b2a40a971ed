"""The public Python functions and classes, which docs/python.md describes."""
