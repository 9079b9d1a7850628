"""The tests mirror the source. `oracle` shares no code with it."""
