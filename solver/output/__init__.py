"""What is made of a finished level."""
