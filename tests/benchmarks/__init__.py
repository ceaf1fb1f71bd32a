"""Speed and accuracy beside the peers; ``nox -s bench`` runs it."""
