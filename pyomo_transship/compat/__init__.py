"""What keeps programs and pickles of earlier releases working."""
