"""Distributions of true values: how they are fitted, and the posteriors that they give."""
