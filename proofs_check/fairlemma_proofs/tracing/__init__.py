"""Numbers that carry a linear form, on which unchanged code runs."""
