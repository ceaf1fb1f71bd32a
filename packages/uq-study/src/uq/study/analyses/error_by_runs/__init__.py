"""How the error fell while a study added runs, and why it stopped."""
