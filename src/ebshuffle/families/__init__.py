"""One file per likelihood: its checks, log-density, update and conjugate smoothing."""
