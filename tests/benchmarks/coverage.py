"""How often the 95 % interval of subset simulation holds the truth, in 100 seeds."""

from failures import FAILURES
from uq.reliability import failure_probability

HEADER = ("move", *FAILURES)


def rows():
    for move in ("adaptive", "metropolis", "stretch"):
        counts = []
        for g, inputs, pf in FAILURES.values():
            found = (failure_probability(g, inputs, "subset", s, move=move) for s in range(100))
            counts.append(sum(each.interval[0] <= pf <= each.interval[1] for each in found))
        yield f"| {move} | {' | '.join(map(str, counts))} |"
