"""The states, constants and claims of Barman, Bhaskar and Shah's paper (arXiv 2007.06242).

A claim here trusts no algorithm. It works from the instance and the bundles in a state, and on
small instances `plain` gives it OPT and the maximin shares from their definitions.
"""
