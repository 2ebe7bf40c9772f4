"""Path-vector in the daemon."""
