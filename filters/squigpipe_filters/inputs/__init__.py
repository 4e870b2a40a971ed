"""Opening a command's input files, and turning them into records and alignments."""
