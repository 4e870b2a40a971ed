"""Plots. The `*_view` modules describe a plot as a `Scene`; matplotlib or plotly draws it."""
