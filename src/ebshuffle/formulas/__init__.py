"""Model formulas in lme4's syntax, which see a table's columns and a fixed list of functions."""
