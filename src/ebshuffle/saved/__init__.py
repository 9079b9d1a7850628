"""The saved model's format. docs/saved-models.md describes it."""
