"""The toy in the daemon."""
