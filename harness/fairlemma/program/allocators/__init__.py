"""Someone's allocator: how it is called, and the claims that are made for it.

`program` is the side that a command sees, and `child` the side that runs the code. `expressions`
says how it is called. When a call fails, `misfits` asks whether the call was to blame, `precision`
whether rounding was, and `clues` which line was.
"""
