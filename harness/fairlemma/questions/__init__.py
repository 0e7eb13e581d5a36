"""Questions with no allocator: existence, implication, the worst α and the worst price."""
