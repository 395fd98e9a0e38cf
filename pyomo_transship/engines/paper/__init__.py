"""The algorithm as published: one column for all products, and a revised simplex on a master with a row per hub."""
