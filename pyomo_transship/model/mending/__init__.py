"""The changes that give a plan to a problem that has none."""
