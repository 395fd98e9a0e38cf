"""The solution methods. They see arrays only: no Pyomo, no files and no labels."""
