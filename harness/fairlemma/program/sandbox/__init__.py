"""The child process in which the code under test runs, from both sides.

`calls` starts it and talks to it, `host` is what runs in it, and `messages` is what passes between
them. It keeps a fault from taking the command down. It is no security sandbox.
"""
