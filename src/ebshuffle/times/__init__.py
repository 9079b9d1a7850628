"""One rule for reading a column of times, and any later time that goes with it."""
