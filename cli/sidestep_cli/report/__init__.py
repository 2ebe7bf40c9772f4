"""The page that goes with a change ticket, and the maps that it shares with `topology draw`."""
