"""The searches behind the maximin share. They work on positive whole numbers in falling order.

`solver` decides which method is tried when, and is the place to start reading. `weighted` is for
entitlements and for chores.
"""
