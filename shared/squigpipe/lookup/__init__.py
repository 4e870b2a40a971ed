"""Looking up raw signal, bases and a second input's alignments, by read id or by position."""
