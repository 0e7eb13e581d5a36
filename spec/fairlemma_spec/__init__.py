"""What must be true: valuations, fairness with witnesses, exact oracles, and contracts."""
