"""Refinement: moving boundaries to fit a pore model, and learning or checking such models."""
