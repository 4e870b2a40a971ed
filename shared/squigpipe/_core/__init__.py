"""The compiled loops (kernels) over bytes, bases and samples.

Decisions about what to accept, and the messages that users see, stay in Python.
"""
