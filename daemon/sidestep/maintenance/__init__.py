"""Drains: one operation, whose steps every router confirms or a timer paces."""
