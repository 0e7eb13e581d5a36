"""`guarantees`: contracts on a user's allocator at run time."""
