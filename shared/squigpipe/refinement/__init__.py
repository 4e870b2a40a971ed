"""Fitting boundaries to the signal: guides, the fit, and pore models."""
