"""The instances that are meant: their items, class, fields and restricted domains."""
