"""Every path of a program, on unknown values and under every free choice.

The program is run on the unknowns of `symbols`. At each comparison the `Walk` goes one way, and
comes back later for the other, if any values go that way. The `Explorer` decides the claims on each
path, and keeps count of what is covered.
"""
