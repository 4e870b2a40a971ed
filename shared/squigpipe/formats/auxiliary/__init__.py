"""Side files, which are given by an option and hold no alignments."""
