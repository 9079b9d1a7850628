"""E-steps: from a table of log-densities to the log-likelihood and who holds which value."""
