"""The calculations, lower bounds and symbolic runs of Barman, Bhaskar and Shah's paper."""
