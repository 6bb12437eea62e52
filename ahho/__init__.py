"""The command `ahho`, and the examples that it hands out."""
