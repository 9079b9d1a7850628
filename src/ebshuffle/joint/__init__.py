"""The prior of whole rows of outcomes: mixtures of multivariate normal distributions."""
