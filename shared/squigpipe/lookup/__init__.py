"""Looking up raw signal, bases and the alignments of `--from`, by read id or by position."""
