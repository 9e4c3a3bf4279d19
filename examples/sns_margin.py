"""At its largest scale a task can make a joint flip between its speed limits. A margin keeps the command continuous.

Figure 6 of Flacco, De Luca and Khatib (2015).
"""

import sot
from sot_robots.hexagon_runs import plot, record

runs = {}
for margin in (0.0, 0.1):
    scene = sot.load_scene("hexagon", segment_time=0.5)
    run = runs[f"margin {margin}"] = record(scene, sot.Solver(scene.stack, sot.backend("sns", margin=margin)))
    print(
        f"margin {margin}: {run.time:.2f} s, and a velocity changes by at most {run.largest_jump:.2f} rad/s in a tick"
    )

plot(runs).savefig("sns_margin.png", dpi=100)
print("wrote sns_margin.png")
