"""The user's equation and boundary conditions, turned into checked functions."""
