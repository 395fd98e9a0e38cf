"""Programs with integers: sites to open, whole units and single sourcing."""
