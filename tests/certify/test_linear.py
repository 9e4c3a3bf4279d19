"""`verify` and `explain` on levels in the 1-norm and linear costs."""

import numpy as np
import pytest
from scipy.optimize import linprog

import sot
from sot.certify.posed import Step
from sot.certify.verify import verify
from sot.solving.result import as_solved


class Lazy:
    """Stops at a share of the exact step."""

    def __init__(self, share):
        self.share, self.inner = share, sot.backend("active-set")

    def solve(self, level):
        return self.inner.solve(level).z

    def solve_linear(self, level):
        return self.share * self.inner.solve_linear(level).z


def random_stack(seed, units=0, weights=0, squares=True):
    """Small integers, so that optima are often whole faces. `units` and `weights` are spreads in decades."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 9))
    unit = 10 ** rng.uniform(-units, units, n)

    def rows(m):
        return (rng.integers(-2, 3, (m, n)) if seed % 4 else rng.normal(size=(m, n))) / unit

    def level():
        kind, m = rng.integers(6 if squares else 5), int(rng.integers(1, 6))
        b, w = rng.integers(-3, 4, m), 10 ** (rng.uniform(-weights, weights, m) / 2 + rng.uniform(-weights, weights))
        task, cost = w * sot.LinearTask(rows(m), b), w[0] * sot.LinearCost(rows(1)[0])
        band = w * sot.LinearConstraint(rows(m), b, b + rng.choice([0, 1, np.inf], m))
        sparse = w[0] * sot.LinearTask(np.diag(1 / unit), np.zeros(n))
        return [sot.L1(task), cost, sot.L1(band), sot.L1(task) + cost, sot.L1(sparse), task][kind]

    stack = sot.Stack([level() for _ in range(rng.integers(1, 5))]) << sot.Bounds(-unit, unit)
    return stack << sot.LinearConstraint(rows(2), None, rng.integers(0, 2, 2))


def excess(problem, points):
    """Per level, how far its cost is above the least that keeps the costs above it, by linear programming."""
    hard, levels = problem.constraints, problem.levels
    n, m = len(points[0]), sum(len(level.rows) for level in levels)
    A = np.vstack([level.rows.matrix for level in levels])
    lower, upper = (np.concatenate([getattr(level.rows, side) for level in levels]) for side in ("lower", "upper"))
    signed, owner = (
        np.concatenate([v.signed for v in levels]),
        np.repeat(range(len(levels)), [len(v.rows) for v in levels]),
    )
    G = np.vstack(
        [
            np.c_[np.vstack([hard.matrix, -hard.matrix]), np.zeros((2 * len(hard), m))],
            np.c_[A, -np.eye(m)],
            np.c_[-A, -np.eye(m)],
        ]
    )
    h = np.r_[hard.upper, -hard.lower, upper, -lower]
    G, h, found = G[np.isfinite(h)], h[np.isfinite(h)], []
    for k, x in enumerate(points):
        cost = np.r_[((owner == k) & signed) @ A, (owner == k) & ~signed]
        ours = cost @ np.r_[x, np.abs(A @ x - np.clip(A @ x, lower, upper))]
        found.append(ours - linprog(cost, G, h, bounds=[(None, None)] * n + [(0, None)] * m).fun)
        G, h = np.vstack([G, cost]), np.r_[h, ours + 1e-10]
    return found


def claiming(result, *points):
    """The certificate of other commands for the same problem. The last is also the final one."""
    points = np.array(points, float)
    return verify(as_solved(result)._replace(steps=[Step(x, 1.0, "solved", ()) for x in points], x=points[-1]))


@pytest.mark.parametrize(("units", "weights"), [(0, 0), (4, 0), (0, 3)])
@pytest.mark.parametrize("regularization", [0, 1e-6, 0.3])
def test_exact_answers_are_certified_and_explained(units, weights, regularization):
    for seed in range(12):
        result = sot.Solver(random_stack(seed, units, weights), regularization=regularization).solve()
        assert result.verify(), (seed, result.verify())
        for level in result.explain().levels:
            assert level.met or level.causes
            assert "back end" not in {cause.kind for cause in level.causes}


def vertex_cascade(stack):
    """The commands of a cascade that keeps the value of every row that it has solved."""
    points, kept = [], []
    for level in stack.levels:
        result = sot.Solver(sot.Stack([level], [(*stack.constraints[0], *kept)]), regularization=0).solve()
        points.append(result.levels[0].x)
        rows = result.problem.levels[0].rows.matrix
        kept.append(sot.LinearTask(rows, rows @ points[-1]))
    return points


def judged(seed, wrong, units, weight):
    """Per level, the verdict on wrong commands in other units and weights, and whether a linear program beats them."""
    plain, stack = random_stack(seed, squares=False), random_stack(seed, units, squares=False)
    points = wrong(plain)
    weighted = [weight ** (-1) ** k * level for k, level in enumerate(stack.levels)]
    result = sot.Solver(sot.Stack(weighted, stack.constraints), regularization=0).solve()
    certificate = claiming(result, *(points * result.problem.constraints.upper[: len(result.x)]))
    for level, above in zip(certificate.levels, excess(sot.Solver(plain).solve().problem, points), strict=True):
        yield level.gap <= 1e-6, above < 1e-7
        if above >= 1e-7:  # the levels below are then judged by its rows
            return


def lazy_cascade(stack):
    return [level.x for level in sot.Solver(stack, Lazy(0.999), regularization=0).solve().levels]


@pytest.mark.parametrize(("units", "weight"), [(0, 1.0), (4, 1e6)])
@pytest.mark.parametrize("wrong", [lazy_cascade, vertex_cascade])
def test_a_wrong_answer_fails_exactly_where_a_linear_program_beats_it(wrong, units, weight):
    verdicts = [pair for seed in range(30) for pair in judged(seed, wrong, units, weight)]
    assert set(verdicts) == {(True, True), (False, False)}


def test_a_regularised_answer_is_judged_to_the_first_order():
    rng = np.random.default_rng(0)
    for _ in range(10):  # the soft threshold is the optimum
        b, w = rng.normal(size=5), rng.uniform(0.1, 1, 5)
        result = sot.Solver(sot.L1(w * sot.LinearTask(np.eye(5), b)), regularization=0.5).solve()
        best = np.clip(b, -w, w)
        assert claiming(result, best) and claiming(result, b)
        assert not any(claiming(result, best + 1e-4 * step) for step in np.eye(5))


def test_a_light_row_counts_beside_a_heavy_one():
    result = sot.Solver(sot.L1([1e6, 1] * sot.LinearTask(np.eye(2), [1, 1]))).solve()
    assert result.verify() and not claiming(result, [1, 0.99])


def test_a_cost_that_could_fall_for_ever_is_optimal_only_with_its_regulariser():
    result = sot.Solver(sot.LinearCost([1, 0]) / sot.LinearTask([0, 1], 2), regularization=[0.5, 0]).solve()
    assert result.verify() and result.verify().levels[0].aim == "least cost"
    assert not any(claiming(result, [x, 0], [x, 2]).levels[0].ok for x in (0, -0.5, -2))


def two_levels(**options):
    """The first is least wherever x + y = 1 with both between 0 and 1."""
    split = sot.L1(sot.LinearTask(np.eye(2), [0, 0], name="rest"), name="few")
    stack = (split / sot.LinearTask([0, 1], 2, name="lift")) << sot.LinearTask([1, 1], 1, name="sum")
    return sot.Solver(stack, **options).solve()


def verdicts(certificate):
    return [line.split("  ")[-1] for line in str(certificate).splitlines()[2:-1]]


def test_rows_may_trade_places_but_the_cost_may_not_grow():
    result = two_levels()
    assert verdicts(claiming(result, [1, 0], [0, 1])) == ["optimal", "optimal"]
    assert verdicts(claiming(result, [1, 0], [1, 0])) == ["optimal", "NOT OPTIMAL"]
    assert verdicts(claiming(result, [1, 0], [-1e-4, 1 + 1e-4])) == ["DISTURBED", "NOT OPTIMAL"]


def test_below_an_answer_that_is_not_the_optimum_the_rows_keep_their_values():
    stack = sot.L1(sot.LinearTask(np.eye(2), [3, 3])) / sot.LinearTask([0, 1], 2)
    result = sot.Solver(stack, regularization=[0.5, 0]).solve()
    assert result.x == pytest.approx([1, 1]) and result.verify()


def test_a_multiplier_is_the_fall_in_cost_as_a_limit_is_widened():
    result = sot.Solver(sot.L1([2, 3] * sot.LinearTask(np.eye(2), [3, -5])) << sot.Bounds(-1, 1, name="box")).solve()
    assert result.verify().levels[0].multipliers == pytest.approx({"box[0]": 2, "box[1]": -3})
    assert [(c.name, round(c.multiplier, 9)) for c in result.explain().levels[0].causes] == [
        ("box[1]", 3),
        ("box[0]", 2),
    ]


@pytest.mark.parametrize("offset", [[0.05, 0.05, -0.05], [1.5, 0.3, 0]], ids=["near", "far"])
@pytest.mark.parametrize("sparse", [True, False])
def test_a_closed_loop_is_certified(sparse, offset):
    robot = sot.load_robot("lwr4")
    hand = sot.Position(robot, "tool", gain=5)
    hand.target = hand.current() + offset
    stack = hand / sot.L1(sot.Damping(robot)) if sparse else sot.L1(hand) / sot.Posture(robot)
    solver = sot.Solver(stack << sot.JointLimits(robot))
    for tick in range(300):
        result = solver.solve(0.01)
        assert tick % 15 or result.verify(), (tick, result.verify())
        robot.integrate(result.x, 0.01)


def test_explain_names_the_rows_that_are_met_and_missed():
    stack = sot.LinearTask([1, 2, 0], 2, name="hand") / sot.L1(sot.LinearTask(np.eye(3), np.zeros(3), name="rest"))
    level = sot.Solver(stack).solve().explain().levels[1]
    assert (level.met, level.met_rows, level.missed_rows) == (False, ("rest[0]", "rest[2]"), ("rest[1]",))
    assert [(cause.kind, cause.name) for cause in level.causes] == [("task", "hand")]


def test_explain_says_what_a_linear_level_holds():
    first, second = two_levels().explain().levels
    assert first.missed_rows == ("rest[1]",)
    assert "rest[0] cannot fall below 0 at no cost to level 0" in second.causes[-1].text
    stack = (sot.LinearCost([1, 0], name="fuel") / sot.LinearTask([1, 0], 0)) << sot.Bounds(-1, 1, name="box")
    (cause,) = sot.Solver(stack).solve().explain().levels[1].causes
    assert (cause.kind, cause.name) == ("cost", "fuel") and "box[0]" in cause.text


@pytest.mark.parametrize("c", [[1, -2], [0, 0]])
def test_a_linear_cost_is_never_missed(c):
    (level,) = sot.Solver(sot.LinearCost(c) << sot.Bounds(-1, 1)).solve().explain().levels
    assert level.met and not level.missed_rows and len(level.causes) == np.count_nonzero(c)


def test_explain_blames_a_back_end_that_stops_short():
    (level,) = sot.Solver(sot.LinearCost([1, -2]) << sot.Bounds(-1, 1), Lazy(0.5)).solve().explain().levels
    assert not level.met and not level.missed_rows and "could be lower" in level.summary
    assert [cause.kind for cause in level.causes] == ["back end"]
