"""Where the model gave no result, and what that leaves unknown."""
