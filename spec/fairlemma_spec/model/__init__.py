"""Instances and allocations."""
