"""Readers and writers of tables: the TSV of alignments, eventalign, tested sites, and Parquet."""
