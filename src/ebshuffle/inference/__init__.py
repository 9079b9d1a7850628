"""What follows from a fit: ranks, tests, functions of θ, comparison and risk."""
