"""The child process in which the code under test runs, from both sides."""
