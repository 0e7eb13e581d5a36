"""Every path of a program, on unknown values and under every free choice."""
