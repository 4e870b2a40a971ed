"""Auxiliary inputs: files that options name, such as references, BED files and pore models."""
