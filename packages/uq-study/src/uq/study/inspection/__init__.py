"""Looking at a table of runs before it is fitted. Each module finds one kind of mistake."""
