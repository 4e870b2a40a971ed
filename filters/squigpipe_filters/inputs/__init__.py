"""From a run's input files to the records and alignments that a command works on."""
