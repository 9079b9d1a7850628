"""Plots, plain-word summaries and the HTML page."""
