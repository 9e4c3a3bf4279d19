"""A hierarchy needs no robot: share 10 units among three uses, with an inequality level between two tasks."""

import numpy as np

import sot

total = sot.LinearTask([1, 1, 1], 10, name="total")
gap = sot.LinearConstraint([1, -1, 0], lower=2, name="first leads second")
even = sot.LinearTask(np.eye(3), 10 / 3, name="even shares")
solver = sot.Solver((total / gap / even) << sot.Bounds(0, [6, 6, 3]))

result = solver.solve()
print(result, f"x = {result.x}", sep="\n")

total.b = 14.5  # now the bounds leave too little room for the gap
result = solver.solve()
print("", result, f"x = {result.x}", sep="\n")
