"""Worked examples on published figures, computed live."""
