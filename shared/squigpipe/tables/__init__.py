"""Tables of alignments: rows for each position, eventalign, statistics and validation."""
