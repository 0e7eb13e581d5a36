"""The states, constants and claims of Barman, Bhaskar and Shah's paper (arXiv 2007.06242)."""
