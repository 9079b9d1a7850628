"""Sums over a group: exact, by a saddle point, or by Markov chains."""
