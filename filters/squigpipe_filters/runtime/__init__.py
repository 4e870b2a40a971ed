"""From a function to a command, and the course of a run."""
