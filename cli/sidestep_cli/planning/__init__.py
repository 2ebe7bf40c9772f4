"""Commands that work on a topology or a plan, with no daemon."""
