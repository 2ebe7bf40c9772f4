"""Commands for networks of real daemons on this machine."""
