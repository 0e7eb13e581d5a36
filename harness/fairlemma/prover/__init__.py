"""`prove`: each claim with what was proved of it, by what method, and on what assumptions."""
