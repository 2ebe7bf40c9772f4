"""Commands for path-vector policies."""
