"""The two forms of linear program that engines solve, and their solutions."""
