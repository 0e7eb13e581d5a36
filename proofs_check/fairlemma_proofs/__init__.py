"""Machine checks of proofs: algebra for all n, and symbolic runs for small sizes."""
