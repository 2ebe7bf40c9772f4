"""Commands that look at a running daemon, and change nothing."""
