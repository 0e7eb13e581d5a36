"""The planted families of Barman, Bhaskar and Shah's paper, and the manifest that ties it up."""
