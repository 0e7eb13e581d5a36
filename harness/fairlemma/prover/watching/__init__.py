"""What a proof watches in the code, beyond its values: chance, the outside world and state."""
