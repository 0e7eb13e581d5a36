"""Someone's allocator: how it is called, and the claims that are made for it."""
