"""OSPFv2 in the daemon."""
