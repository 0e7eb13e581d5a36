"""The instances that are meant: their items, class, fields and restricted domains.

`domain` says what they are. A search draws from a general family, and `fitting` moves what it drew
into the domain. A proof takes all of them at once, from `unknowns`. `edits` has the small changes
from which climbing and shrinking are built.
"""
