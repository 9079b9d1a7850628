"""One file for each likelihood: its log-density, link and tail probabilities."""
