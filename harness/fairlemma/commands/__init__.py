"""One module for each command, with its Python function. The flags are in `cli`."""
