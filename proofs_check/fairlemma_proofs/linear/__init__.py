"""Linear forms in the values of an instance, facts about them, and the exact simplex method.

Start with `forms`. A `Linear` is a sum of multiples of unknowns, which code takes for a number. A
comparison of two of them is a linear fact. The facts along one path make a region (`regions`), and
`simplex` says whether a region has a point.
"""
