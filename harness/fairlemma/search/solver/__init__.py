"""The search that solves for its next instance. It runs beside the code under test, and only
proposes: whatever it finds is run again on plain numbers, and judged like any example.
"""
