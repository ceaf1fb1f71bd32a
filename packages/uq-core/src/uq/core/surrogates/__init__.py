"""What every surrogate shares: its interface, its errors and its results."""
