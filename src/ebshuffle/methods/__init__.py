"""The estimators. Each turns a `Problem` into an `Outcome`."""
