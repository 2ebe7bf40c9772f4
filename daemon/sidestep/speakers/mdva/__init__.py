"""MDVA in the daemon."""
