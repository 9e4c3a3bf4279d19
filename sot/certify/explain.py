"""`result.explain()`: in words, what stands in the way of each level that is not met."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from sot._support.tables import escaped, listed, notes_html, printable
from sot._support.types import Array
from sot.certify.descent import null_space
from sot.certify.optimality import Balance, Stage, sizes, stages
from sot.certify.posed import ProblemLevel, ProblemRows, Solved, Step

_ROUNDING = 1e-6  # a relative residual or gap below this is none
_SINGULAR = 0.03  # a direction that moves less than this, relative to the task's longest row, counts as lost
_NEARLY_SINGULAR = 0.15  # the same under the default regulariser, which stops a level short of a singularity
_DAMPED = 0.01  # a row that the regulariser keeps from its target by less than this share of it is met
_STOPPED = {"budget": "ran out of its budget", "corrected": "had its step changed, to keep the rows above it"}
_SHOWN = 5  # limits that are put into words; `causes` has all


@dataclass(frozen=True)
class Cause:
    """One thing in a level's way."""

    kind: str
    """One of "limit", "task", "cost", "constraint", "singularity", "conflict", "damping", "back end", "yielded",
    "rounding" or "structure"."""
    name: str
    """The row, the task, the constraint or the back end."""
    text: str
    """The cause as a sentence."""
    multiplier: float | None = None
    """Of a limit: how fast half the squared residual or a linear cost falls, or the scale rises, as it is widened."""


@dataclass(frozen=True)
class LevelExplanation:
    """One level: whether it is met, and if not, why."""

    name: str
    """The level's name."""
    met: bool
    """Whether each row is met to 1e-6 of its size, or to 1% if only the regulariser is in the way."""
    summary: str
    """How far it is from being met, in a few words."""
    causes: tuple[Cause, ...] = ()
    """What stands in its way. The limits come strongest first, and the model's own rows last."""
    met_rows: tuple[str, ...] = ()
    """On a level in the 1-norm, the rows that are met exactly."""
    missed_rows: tuple[str, ...] = ()
    """And the others, the costliest first. A linear cost has no target, so it is in neither."""

    def _lines(self) -> list[str]:
        limits = [cause for cause in self.causes if cause.kind == "limit"]
        tasks = [cause for cause in self.causes if cause.kind == "task"]
        merged = tasks if len(tasks) > 1 else []
        lines = [f"It misses {listed(self.missed_rows)}."] if self.missed_rows else []
        if self.missed_rows and self.met_rows:
            lines.append(f"It meets {listed(self.met_rows)}.")
        if merged:
            lines.append(f"The higher tasks {listed([task.name for task in merged])} took freedom that it needs.")
        structure = [cause for cause in self.causes if cause.kind == "structure"]
        lines += [cause.text for cause in self.causes if cause not in merged + limits[_SHOWN:] + structure]
        if limits[_SHOWN:]:
            lines.append(f"Saturated too, with less effect: {listed([cause.name for cause in limits[_SHOWN:]])}.")
        return [*lines, _by_the_model([cause.name for cause in structure])] if structure else lines


@dataclass(frozen=True, repr=False)
class Explanation:
    """What stands in the way of each level, as `sot.Result.explain` returns it. Prints as a few lines for each."""

    levels: tuple[LevelExplanation, ...]
    """One for each level, the highest first."""
    notes: tuple[str, ...] = ()
    """What concerns the whole solve: hard constraints that were relaxed, and back ends that failed."""

    def __repr__(self) -> str:
        lines = [printable(note) for note in self.notes]
        for k, level in enumerate(self.levels):
            lines.append(printable(f"level {k}, {level.name}: {level.summary}"))
            for line in level._lines():
                lines += textwrap.wrap(printable(line), 110, initial_indent="  - ", subsequent_indent="    ")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return notes_html(self.notes) + "".join(
            f"<p><b>level {k}, {escaped(level.name)}</b>: {escaped(level.summary)}</p>"
            f"<ul>{''.join(f'<li>{escaped(line)}</li>' for line in level._lines())}</ul>"
            for k, level in enumerate(self.levels)
        )


def _by_the_model(names: list[str]) -> str:
    return f"The model itself takes freedom that it needs, through {listed(names)}."


def _direction(rows: ProblemRows, weights: Array) -> str:
    """A combination of rows, such as "0.80 hand[x] - 0.60 hand[z]"."""
    unit = weights / norm(weights) * np.sign(weights[np.argmax(np.abs(weights))])
    largest = [i for i in np.argsort(-np.abs(unit))[:4] if abs(unit[i]) > 0.1 * np.abs(unit).max()]
    if len(largest) == 1:
        return rows.names[largest[0]]
    return " ".join(f"{'-' if unit[i] < 0 else '+'} {abs(unit[i]):.2f} {rows.names[i]}" for i in largest)[2:]


def _lost(matrix: Array, error: Array, least: float) -> Array:
    """The part of an error that the columns cannot reach, or only with a very large step."""
    if not matrix.size:
        return error
    directions, strengths, _ = np.linalg.svd(matrix, full_matrices=False)
    reachable = directions[:, strengths > least]
    return error - reachable @ (reachable.T @ error)


def _drifts(solved: Solved, stage: Stage) -> Array:
    """Per held row, the part of its bounds that is not the user's, such as gravity's share of a torque."""
    blocks = [solved.hard, *(rows for level in solved.levels for rows in (level.constraints, level.rows))]
    found = {
        (name, row.tobytes()): drift
        for rows in blocks
        for name, row, drift in zip(rows.names, rows.matrix * stage.units, rows.drift, strict=True)
    }
    return np.array([found[name, row.tobytes()] for name, row in zip(stage.held.names, stage.held.matrix, strict=True)])


def _limits(stage: Stage, drifts: Array, proof: Balance, pull: float, scaled: bool) -> tuple[list[Cause], list[int]]:
    """The inequalities that push back, strongest first. `pull` is the size of a force that matters."""
    held = stage.held
    forces = np.abs(proof.multipliers) * held.lengths
    single = np.count_nonzero(held.matrix, axis=1) == 1
    bounds = (held.lower != held.upper) | (single & (np.array(held.levels) < 0))
    bounds &= np.array([name not in held.structural for name in held.names], bool)
    rows = [int(i) for i in np.argsort(-forces) if bounds[i] and forces[i] > _ROUNDING * pull]
    causes = []
    for i in rows:
        multiplier = float(proof.multipliers[i])
        side, bound = ("upper", held.upper[i]) if multiplier > 0 else ("lower", held.lower[i])
        owner = f", kept by level {held.levels[i]}," if held.levels[i] >= 0 else ""
        unit = " in scale per unit" if scaled else ""
        text = f"{held.names[i]}{owner} is saturated at its {side} bound of {bound - drifts[i] + 0:.4g}"
        if held.levels[i] in held.linear:
            way = "rise above" if multiplier > 0 else "fall below"
            text = f"{held.names[i]} cannot {way} {bound - drifts[i] + 0:.4g} at no cost to level {held.levels[i]}"
        causes.append(
            Cause("limit", held.names[i], f"{text} (multiplier {abs(multiplier):.3g}{unit}).", abs(multiplier))
        )
    return causes, rows


def _own_fault(rows: ProblemRows, direction: Array) -> Cause:
    """Why the level cannot move along a direction even with all the freedom there is."""
    involved = np.abs(direction) > 0.1 * np.abs(direction).max()
    terms = list(dict.fromkeys(term for term, part in zip(rows.terms, involved, strict=True) if part))
    along = _direction(rows, direction)
    if len(terms) > 1 and np.all(norm(rows.matrix[involved], axis=1) > 0):
        text = f"{listed(terms)} share this level and pull against each other along {along}; their weights decide."
        return Cause("conflict", listed(terms), text)
    if len(rows) > rows.matrix.shape[1]:
        text = f"Its {len(rows)} rows ask more than {rows.matrix.shape[1]} variables can give, along {along}."
        return Cause("conflict", terms[0], text)
    return Cause(
        "singularity", terms[0], f"It is at or near a singularity: it can hardly move along {along}, if at all."
    )


def _taken(stage: Stage, force: Array, limits: list[int]) -> list[Cause]:
    """The higher tasks and the equality constraints whose rows a force runs into."""
    held = stage.held
    lengths = norm(held.matrix, axis=1)
    equalities = [int(i) for i in np.flatnonzero((held.lower == held.upper) & (lengths > 0)) if i not in limits]
    normals = held.matrix[equalities + limits] / lengths[equalities + limits, None]
    # A row that the model implies took nothing, so the others get only what the model leaves unexplained.
    given = np.array([held.names[i] in held.structural for i in equalities + limits], bool)
    free, weights = null_space(normals[given]) if given.any() else np.eye(len(force)), np.zeros(len(normals))
    others = normals[~given] @ free
    weights[~given] = np.linalg.lstsq((others * (norm(others, axis=1) > 1e-10)[:, None]).T, force @ free, rcond=1e-10)[
        0
    ]
    weights[given] = np.linalg.lstsq(normals[given].T, force - weights @ normals, rcond=1e-10)[0]
    shares: dict[tuple[int, str], Array] = {}
    structural: dict[tuple[int, str], list[str]] = {}
    holding: dict[int, list[str]] = {}
    linear = {above.index: above.level.name for above in stage.linear_above}
    for i, weight, normal in zip(equalities, weights, normals, strict=False):
        key = (held.levels[i], linear.get(held.levels[i], held.terms[i]))
        shares[key] = shares.get(key, 0) + weight * normal
        if abs(weight) <= _ROUNDING * norm(force):
            continue
        if held.levels[i] in linear:
            holding.setdefault(held.levels[i], []).append(held.names[i])
        elif held.names[i] in held.structural:
            structural.setdefault(key, []).append(held.names[i])
    causes = []
    for (level, term), share in sorted(shares.items(), key=lambda item: -float(norm(item[1]))):
        if norm(share) <= _SINGULAR * norm(force):
            break
        if (level, term) in structural:
            names = list(dict.fromkeys(structural[level, term]))
            what = listed(names) if len(names) <= _SHOWN // 2 else term
            causes.append(Cause("structure", what, _by_the_model([what])))
        elif level in holding:
            rows = listed(list(dict.fromkeys(holding[level])))
            causes.append(Cause("cost", term, f"To keep its cost, the higher level {level} ({term}) holds {rows}."))
        elif level < 0:
            causes.append(Cause("constraint", term, f"The constraint {term} takes freedom that it needs."))
        else:
            causes.append(Cause("task", term, f"The higher task {term} (level {level}) took freedom that it needs."))
    return causes


def _geometry(stage: Stage, error: Array, limits: list[int]) -> list[Cause]:
    """The causes that lie in the rows themselves: the level's own, and the equalities above it."""
    rows, held = stage.level.rows, stage.held
    # Each task is brought to unit size, so that a small weight does not pass for a singularity. So is each row of
    # one variable, whose length is only that variable's unit.
    lengths, (names, terms) = norm(stage.task.matrix, axis=1), np.unique(rows.terms, return_inverse=True)
    longest = np.zeros(len(names))
    np.maximum.at(longest, terms, lengths)
    units = np.where(longest > 0, longest, lengths.max() or 1.0)[terms]
    units = np.where(np.count_nonzero(rows.matrix, axis=1) == 1, lengths, units)
    in_play = (rows.lower == rows.upper) | (error != 0)
    matrix, error = stage.task.matrix * (in_play / units)[:, None], error * units

    blocked = held.lower == held.upper
    blocked[limits] = True
    least = _NEARLY_SINGULAR if len(stage.level.calming) else _SINGULAR
    stuck = _lost(matrix @ null_space(held.matrix[blocked]), error, least)
    if norm(stuck) < 0.1 * norm(error):
        return []
    own = _lost(matrix, stuck, least)
    causes = _taken(stage, matrix.T @ (stuck - own), limits) if norm(stuck - own) > 0.01 * norm(stuck) else []
    return [*causes, _own_fault(rows, own)] if norm(own) > 0.1 * norm(stuck) else causes


def _regulariser(level: ProblemLevel) -> str:
    if not level.automatic:
        what = f"epsilon = {level.regularization:.3g}" if level.regularization else "a task"
        return f"The regulariser that it was given ({what}) gives up some accuracy for a calmer command."
    most = level.regularization + float(np.max(level.calming.matrix**2, initial=0))
    return f"The default regulariser holds it back, so that it comes to rest (damping of up to {most:.3g} on a joint)."


def _causes(stage: Stage, drifts: Array, outcome: Step, error: Array) -> list[Cause]:
    level, residual = stage.level, norm(error)
    scaled = stage.scale < 1 and stage.off_course() <= _ROUNDING
    proof = stage.largest_scale(_ROUNDING) if scaled else stage.posed(_ROUNDING)
    if scaled:
        pulls = np.abs(proof.multipliers) * stage.held.lengths
    elif stage.kinked:
        error, pulls = proof.pulls[: len(error)], stage.kinked.strengths * (proof.pulls != 0)
    else:  # a row that is met still pulls with its rounding
        pulls = np.maximum(np.abs(error), _ROUNDING * stage.sizes) * stage.task.lengths
    limits, rows = _limits(stage, drifts, proof, float(pulls.max(initial=0)), scaled)
    causes = (_geometry(stage, error, rows) if error.any() else []) + limits

    if proof.gap > _ROUNDING:
        could = "a larger scale is feasible" if scaled else "an exact back end would get closer"
        how = _STOPPED.get(str(outcome.status), "stops short of the optimum")
        causes.append(Cause("back end", level.backend, f"The back end {level.backend} {how}: {could}."))
    elif stage.damped and not scaled and (not causes or stage.undamped(_ROUNDING).distance > _DAMPED * residual):
        causes.append(Cause("damping", level.name, _regulariser(level)))
    if not causes and error.any():
        text = f"It is at its optimum, and can hardly move along {_direction(level.rows, error)}."
        causes.append(Cause("singularity", level.name, text))
    return causes


def _linear_level(stage: Stage, solved: Solved, yielded: list[Cause]) -> LevelExplanation:
    """A row in the 1-norm is met or missed. A linear cost is only as low as it gets, so it has causes even then."""
    level, rows, signed = stage.level, stage.level.rows, stage.level.signed
    # The levels below may choose another point of the face, so the rows are read at the command that was sent.
    grew = stage.disturbed(solved.x) > _ROUNDING
    error = stage.task.violation(solved.x / stage.units)
    size = np.maximum(stage.sizes, sizes(stage.task, solved.x / stage.units, stage.span))
    off = ~signed & (np.abs(error) > _ROUNDING * size)
    missed = tuple(rows.names[i] for i in np.argsort(-np.abs(error), kind="stable") if off[i])
    met = tuple(rows.names[i] for i in np.flatnonzero(~signed & ~off))

    causes, own = [], stage.task.violation(stage.x)
    if stage.task.matrix[signed].any() or np.any(np.abs(own) > _ROUNDING * stage.sizes):
        causes = _causes(stage, _drifts(solved, stage), solved.steps[stage.index], own)
    if grew:
        causes.append(Cause("rounding", level.name, "A far longer step of a lower level left its rounding in it."))
    kinds = {cause.kind for cause in causes}
    short = signed.any() and bool(kinds & {"back end", "rounding"})
    parts = []
    if missed:
        count = f"{len(missed)} of its {len(missed) + len(met)} rows" if len(missed) + len(met) > 1 else "its row"
        parts.append(f"not met in {count}, by {np.abs(error[off]).sum():.3g} in the 1-norm")
    elif met:
        parts.append("its rows are met" if signed.any() else "met")
    if signed.any():
        state = "and could be lower" if short else "the least there is"
        if not short and (met or missed or "damping" in kinds):
            state = "as low as the rest of the level's cost makes worthwhile"
        parts.append(f"its linear cost is {error[signed].sum() + 0:.4g}, {state}")
    ordered = sorted([*causes, *yielded], key=lambda cause: cause.kind == "structure")
    return LevelExplanation(level.name, not (missed or short), "; ".join(parts) + ".", tuple(ordered), met, missed)


def _level(stage: Stage, solved: Solved) -> LevelExplanation:
    outcome, final = solved.steps[stage.index], solved.x
    rows, name = stage.level.rows, stage.level.name
    yielded = [
        Cause("yielded", row, f"The constraint {row} comes in here, and had to yield to the levels above.")
        for row in outcome.relaxed
    ]
    if not len(rows):
        return LevelExplanation(name, True, "inactive.", tuple(yielded))
    if stage.kinked:
        return _linear_level(stage, solved, yielded)
    error, asked = stage.task.violation(stage.x), stage.task.asked
    residual, demand = float(norm(error)), float(norm(asked))
    if np.all(np.abs(error) <= _ROUNDING * stage.sizes):
        if stage.disturbed(final) > _ROUNDING:
            lost = Cause(
                "rounding", name, "It was met, until a far longer step of a lower level left its rounding in it."
            )
            summary = f"not met, with a residual of {norm(rows.violation(final)):.3g}."
            return LevelExplanation(name, False, summary, (lost, *yielded))
        return LevelExplanation(name, True, "met.", tuple(yielded))
    causes = _causes(stage, _drifts(solved, stage), outcome, error)
    nearly = np.all(np.abs(error) <= _DAMPED * (stage.sizes + asked))
    damping = any(cause.kind == "damping" for cause in causes)
    if nearly and damping and stage.undamped(np.inf).distance >= (1 - _DAMPED) * residual:
        summary = f"met, but for a residual of {residual:.2g} from the regulariser's damping."
        return LevelExplanation(name, True, summary, tuple(yielded))
    state = f"slowed to {100 * stage.scale:.3g}% of its speed" if stage.scale < 1 else "not met"
    summary = f"{state}, with a residual of {residual:.3g}" + (f" where it asks for {demand:.3g}." if demand else ".")
    ordered = sorted([*causes, *yielded], key=lambda cause: cause.kind == "structure")
    return LevelExplanation(name, False, summary, tuple(ordered))


def explain(solved: Solved) -> Explanation:
    """For each level, whether it is met and what stands in its way."""
    levels = tuple(_level(stage, solved) for stage in stages(solved))
    notes = [f"These top-level constraints are not met: {listed(solved.relaxed)}."] if solved.relaxed else []
    notes += [
        f"The back end {solved.levels[k].backend} failed on level {k}, and the default one took over."
        for k, step in enumerate(solved.steps)
        if step.status == "fallback"
    ]
    return Explanation(levels, tuple(notes))
