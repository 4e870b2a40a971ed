"""Running a command's work over the records of its input, batch by batch."""
