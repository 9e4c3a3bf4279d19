"""An LWR 4 is asked to go round a hexagon far too fast. Four ways of giving way, and a plot of them.

The experiment of Flacco, De Luca and Khatib (2015), Section VIII.
"""

import sot
from sot_robots.hexagon_runs import plot, record, record_classical

runs = {"Pseudoinverse, then scaling": record_classical(sot.load_scene("hexagon"))}
for name, backend in (
    ("Least squares", "active-set"),
    ("SNS", "sns"),
    ("SNS, margin 0.1", sot.backend("sns", margin=0.1)),
):
    scene = sot.load_scene("hexagon")
    runs[name] = record(scene, sot.Solver(scene.stack, backend, regularization=0))

print("| Method | Time (s) | Directional error (rad) |\n| --- | ---: | ---: |")
for name, run in runs.items():
    print(f"| {name} | {run.time:.2f} | {run.directional_error:.4f} |")

plot(runs).savefig("sns_hexagon.png", dpi=100)
print("\nwrote sns_hexagon.png")
