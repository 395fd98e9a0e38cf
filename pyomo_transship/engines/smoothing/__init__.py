"""What the engines that smooth their dual have in common."""
