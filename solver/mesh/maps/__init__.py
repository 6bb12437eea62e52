"""Maps from the straight cells of an initial mesh, the *roots*, onto curved ones."""
