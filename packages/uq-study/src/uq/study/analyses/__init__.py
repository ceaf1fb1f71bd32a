"""What an analysis gets and returns, and the built-in ones, each whole in its folder."""
