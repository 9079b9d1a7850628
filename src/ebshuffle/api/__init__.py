"""The front door: check the arguments, call a method, and wrap what it found."""
