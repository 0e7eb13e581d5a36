"""What a proof watches in the user's code, in the child process."""
