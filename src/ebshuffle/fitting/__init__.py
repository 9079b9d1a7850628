"""The stages of a fit: noise, structure, prior and posterior."""
