"""Symbolic runs of the code under test, in the child process."""
