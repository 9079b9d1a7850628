"""One file for each kind of term: its design, its parameters and its rows for new units."""
