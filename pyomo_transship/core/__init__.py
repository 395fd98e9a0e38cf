"""What a problem and its answer are: labelled, as a network of arrays, or as a matrix."""
