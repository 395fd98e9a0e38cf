"""Files and DataFrames, in and out."""
