"""The part of the report that describes the inputs."""

from uq.study.report.blocks import Block, Table, Text
from uq.study.report.numbers import distinguishable
from uq.transforms import Joint

_INFERRED = (
    "The inputs' distributions were inferred from the table, so the answers hold only if its runs "
    "vary as the real inputs do. The margins and intervals allow for how few runs there are, but "
    "the tails beyond the runs stay a guess."
)


def describe_inputs(inputs: Joint, are_inferred: bool) -> list[Block]:
    """Return a table of the marginals, and the copula."""
    heading = "Inputs, as inferred from the table" if are_inferred else "Inputs"
    rows = []
    for name, marginal in zip(inputs.names, inputs.marginals, strict=True):
        if name in inputs.labels:
            rows.append([name, str(marginal), "it has no order"])
            continue
        low, high = distinguishable(*marginal.ppf([0.05, 0.95]))
        rows.append([name, str(marginal), low if low == high else f"{low} to {high}"])
    blocks: list[Block] = [Table(["input", "distribution", "middle 90 %"], rows, heading=heading)]
    if inputs.independent:
        blocks.append(Text("They are independent.", heading=heading))
    else:
        blocks.append(Text(f"Their copula is {inputs.copula}", style="code", heading=heading))
    if are_inferred:
        blocks.append(Text(_INFERRED, style="note", heading="", where="answers"))
    return blocks
