"""An alignment goes in, and an alignment or its record comes out."""
