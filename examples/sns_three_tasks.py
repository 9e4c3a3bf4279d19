"""Two tasks on the elbow, the last of which cannot be met, leave the hand's timing as it was.

The experiment of Flacco, De Luca and Khatib (2015), Section IX.
"""

import numpy as np

import sot

for count in (1, 3):
    scene = sot.load_scene("hexagon", elbow=True)
    solver = sot.Solver(scene.stack, sot.backend("sns", margin=0.1))
    for level in solver.levels[count:]:
        level.active = False
    residuals = [[level.residual for level in result.levels[:count]] for result in scene.run(solver)]
    missed = ", ".join(f"{value:.4f}" for value in np.mean(residuals, axis=0))
    print(f"{count} of 3 tasks: the hand takes {scene.tour.finished:.3f} s; mean residuals {missed} m/s")
