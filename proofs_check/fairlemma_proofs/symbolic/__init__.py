"""Algorithms, run on unknown values along every path and every free choice."""
