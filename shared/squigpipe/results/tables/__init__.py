"""Tables with a row for each position of each read."""
