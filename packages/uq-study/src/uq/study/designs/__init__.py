"""The points at which a study runs its model, chosen so that no run is paid for twice."""
