"""One module for each format: how it is read, how it is written, and its rules."""
