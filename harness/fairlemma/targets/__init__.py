"""The code under test, a paper or an allocator: calling it, timing it, and surviving it."""
