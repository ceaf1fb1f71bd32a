"""Running a model: drawing its points, keeping its runs, and showing progress."""
