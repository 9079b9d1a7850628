"""One file per kind of group, and the factors that they break into."""
