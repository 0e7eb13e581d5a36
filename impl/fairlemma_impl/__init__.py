"""Reference implementations, step by step, with their claims attached as contracts."""
