"""The commands of ``transship``, and what they share."""
