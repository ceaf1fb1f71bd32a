"""Reading and writing files, and the format of saved objects."""
