"""report.html: one file, which needs no network and runs no script."""
