"""The algorithms of Barman, Bhaskar and Shah's paper, and the routines that they use."""
