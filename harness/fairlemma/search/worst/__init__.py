"""The search for the worst ratio."""
