import os
from pathlib import Path

a, b = map(float, Path("job.inp").read_text().split())
y = a + float(Path("factor.txt").read_text()) * b + float(os.environ["OFFSET"])
Path("out.csv").write_text(f"step,u\n1,0\n2,{a * b}\n")
print("y =", y)
