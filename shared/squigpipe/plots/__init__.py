"""Plots. A view module lays reads out as a `Scene`, which matplotlib or plotly then draws."""
