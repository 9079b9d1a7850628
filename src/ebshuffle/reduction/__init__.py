"""Fewer rows for many units: merged ties, weighted cells, and a lattice to interpolate on."""
