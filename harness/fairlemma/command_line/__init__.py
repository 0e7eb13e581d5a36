"""What the commands share on the command line: flags, their defaults, and where output goes."""
