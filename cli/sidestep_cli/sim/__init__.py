"""Commands for the simulator."""
