"""Running steps and plans over records."""
