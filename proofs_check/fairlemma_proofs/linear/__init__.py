"""Linear forms in the values of an instance, facts about them, and the exact simplex method."""
