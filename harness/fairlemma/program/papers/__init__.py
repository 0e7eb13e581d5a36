"""A paper: what it declares, finding that in its file, and running it with its contracts."""
