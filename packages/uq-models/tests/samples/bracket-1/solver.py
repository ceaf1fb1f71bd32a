"""A solver that prints a decimal comma at one point, and fails at another."""

import sys

load = float(sys.argv[1])
if load == 4:
    sys.exit("singular matrix")
print("stress =", "235,75" if load == 3 else 2 * load)
print(load, 3 * load)
print(load, 6 * load, file=sys.stderr)
