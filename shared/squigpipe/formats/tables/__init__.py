"""Tables in which an alignment has a row for each position."""
