"""Alignments go in, and something else comes out: tables, figures, findings, plots."""
