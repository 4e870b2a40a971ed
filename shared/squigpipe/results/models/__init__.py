"""Pore models: learning one, judging one, and setting it beside a read."""
