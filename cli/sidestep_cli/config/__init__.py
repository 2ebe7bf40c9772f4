"""Commands that edit and commit a running daemon's configuration."""
