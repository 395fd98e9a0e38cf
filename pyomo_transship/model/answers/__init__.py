"""What a solve found, as the tables of a ``Result``: for the paper's problem, and for a wider one."""
