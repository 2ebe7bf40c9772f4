"""XL in the daemon."""
