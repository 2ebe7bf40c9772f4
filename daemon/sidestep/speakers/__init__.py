"""Each folder joins one protocol's engine to the daemon. registry.py lists them."""
