"""The code under test, an allocator or a paper: calling it, timing it and judging its answers."""
