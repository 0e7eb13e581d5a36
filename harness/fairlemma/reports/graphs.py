"""A graphical instance as a picture: agents are vertices, and items are edges.

An edge joins the two agents to whom its item is worth something, and is a loop if there is only
one. It points at the agent who holds it. An item that goes to a third agent, or to nobody, is a
dashed edge. The page and LaTeX both draw from the one `Graph`, whose points are complex numbers in
pixels, with the imaginary part going down.

The agents stand evenly on a circle around 0. Edges between the same two agents bend apart from each
other, and loops point outwards.
"""

from __future__ import annotations

import cmath
from collections import defaultdict
from typing import NamedTuple

from fairlemma.reports import wording
from fairlemma.results import Counterexample, QuestionRun
from fairlemma_spec.notions import definition_of
from fairlemma_spec.text import together

RADIUS = 20
"""The radius of a vertex, in pixels."""
_MOST_AGENTS, _MOST_ITEMS = 10, 24
"""A larger instance gets no picture."""
_BETWEEN_EDGES, _LOOP = 46, 78
"""In pixels, the gap between the control points of parallel edges, and the reach of a loop's."""


class Edge(NamedTuple):
    curve: tuple[complex, complex, complex, complex]
    """A cubic Bézier curve, which ends at the holder if she is one of its agents."""
    is_an_arrow: bool
    label: str
    middle: complex
    """Where the label is written."""
    values: list[tuple[complex, str]]
    """What the item alone is worth to the agent at each end, and where that is written."""
    is_named: bool
    """Whether the explanation is about this item."""


class Graph(NamedTuple):
    vertices: dict[str, complex]
    edges: list[Edge]
    caption: str

    @property
    def corners(self) -> tuple[complex, complex]:
        """The top left and the bottom right of a box around the graph, with room for the labels."""
        points = [*self.vertices.values(), *(edge.middle for edge in self.edges)]
        xs, ys = [point.real for point in points], [point.imag for point in points]
        return complex(min(xs) - 44, min(ys) - 28), complex(max(xs) + 44, max(ys) + 28)


def is_about_a_graph(*claims: str) -> bool:
    return any(getattr(definition_of(id), "is_about_a_graph", False) for id in claims)


def graph_of(found: Counterexample) -> Graph | None:
    """The picture of a counterexample whose problem or claim is about graphs, and otherwise None.

    It is None too if the instance is too large to be read, has no edge, or has an item that more
    than two agents care about.
    """
    instance, run = found.instance, found.run
    claims = (*run.claims, *run.given) if isinstance(run, QuestionRun) else (found.claim,)
    n, items = instance.n_agents, range(instance.n_goods)
    if not (found.is_a_graph or is_about_a_graph(*claims)) or found.bins:
        return None
    if n > _MOST_AGENTS or len(items) > _MOST_ITEMS:
        return None
    # The items, grouped by the agents who care about them, who are the ends of their edges.
    between: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for item in items:
        between[(*(a for a, v in enumerate(instance.valuations) if v.heeds(item)),)].append(item)
    worthless = [instance.goods[item] for item in between.pop((), ())]
    if not between or max(map(len, between)) > 2:
        return None
    # The vertices are far enough apart for the most edges that any two of them share.
    reach = max(110, 32 * n, 40 * max(map(len, between.values())))
    turns = [-cmath.exp(1j * cmath.tau * (agent + 0.5 * (n > 2)) / n) for agent in range(n)]
    places = [turn * reach for turn in turns]
    edges = [
        _edge(found, item, ends, _curve([places[a] for a in ends], k, len(parallel)))
        for ends, parallel in between.items()
        for k, item in enumerate(parallel)
    ]
    return Graph(dict(zip(instance.agents, places)), edges, _caption(found, edges, worthless))


def _curve(ends: list[complex], k: int, count: int) -> list[complex]:
    """The four Bézier points of the kth of ``count`` edges between the same vertices.

    Loops fan out, away from the middle.
    """
    start, end, aside = ends[0], ends[-1], k - (count - 1) / 2
    if start == end:
        way = start / abs(start) * cmath.exp(1j * aside * min(1.1, 3.6 / count))
        first, second = (start + way * cmath.exp(turn) * _LOOP for turn in (-0.42j, 0.42j))
    else:
        bend = (end - start) / abs(end - start) * 1j * aside * _BETWEEN_EDGES
        first, second = (start + (end - start) * share + bend for share in (0.25, 0.75))
    return [_towards(start, first), first, second, _towards(end, second)]


def _towards(vertex: complex, point: complex) -> complex:
    """The point just outside a vertex's circle, in the direction of another point."""
    return vertex + (point - vertex) / abs(point - vertex) * (RADIUS + 1)


def _along(curve: tuple[complex, ...] | list[complex], t: float) -> complex:
    """The point of a cubic Bézier curve at t, which runs from 0 at its start to 1 at its end."""
    weights = (1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t * t * (1 - t), t**3
    return sum(weight * point for weight, point in zip(weights, curve))


def _edge(found: Counterexample, item: int, ends: tuple[int, ...], curve: list[complex]) -> Edge:
    """An item's edge with its labels. ``ends`` holds two agents, or one for a loop."""
    instance, label = found.instance, found.instance.goods[item]
    holders = [agent for agent, held in enumerate(found.allocation or ()) if item in held]
    is_an_arrow = len(holders) == 1 and holders[0] in ends
    if is_an_arrow and holders[0] != ends[-1]:
        ends, curve = ends[::-1], curve[::-1]
    worth = [wording.rough(instance.columns[item][agent]) for agent in ends]
    # An edge has a value near each end. A loop has its one value in its label.
    values = [(_along(curve, t), text) for t, text in zip((0.16, 0.82), worth) if ends[1:]]
    label += "" if ends[1:] else f": {worth[0]}"
    if holders and not is_an_arrow:
        label += f" ({', '.join(instance.agents[agent] for agent in holders)})"
    start, first, second, end = curve
    middle = _along(curve, 0.5)
    if not ends[1:]:
        middle += (middle - (start + end) / 2) * 0.5
    elif instance.n_agents > 3 and abs(start + end) < _BETWEEN_EDGES:
        middle = _along(curve, 0.36)  # Other edges cross it in the middle of the picture.
    return Edge(
        (start, first, second, end), is_an_arrow, label, middle, values, item in found.goods
    )


def _caption(found: Counterexample, edges: list[Edge], worthless: list[str]) -> str:
    sentences = ["Each item is an edge, with its value to the agent at each end."]
    if any(edge.is_an_arrow for edge in edges):
        sentences.append("An arrow points at the agent who holds it.")
    if found.allocation and not all(edge.is_an_arrow for edge in edges):
        sentences.append("A dashed edge is held by the agent in brackets, or by nobody.")
    if worthless:
        sentences.append(f"Nobody cares about {together(worthless)}.")
    return " ".join(sentences)
