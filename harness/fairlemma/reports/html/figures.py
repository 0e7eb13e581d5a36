"""The geometry of the heat map and of the envy graph, and the frames of the stepper.

Each figure is plain data, which page.html turns into markup. The *stepper* is the part of the page
that goes through an algorithm's run, and it shows one *frame* for each step.

In all the figures, a "named" agent or good is one that the failure speaks of. A "marked" cell is
one in which two compared runs differ.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from fairlemma import registry
from fairlemma.reports import instances, wording
from fairlemma.reports.wording import visible
from fairlemma.results import Counterexample
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions.envy import views
from fairlemma_spec.numbers import Number, divide, magnitude, ratio

_MOST_AGENTS, _MOST_GOODS, _MOST_NODES = 30, 60, 12
"""The most rows and columns of a heat map, and the most agents of an envy graph."""
_NODE = 22
"""The radius of an agent's circle, in pixels."""


def heat_maps(found: Counterexample) -> list[dict[str, Any]]:
    """One heat map, or two for a claim that compares two runs."""
    return [*map(_heat_map, instances.sides(found))]


def _heat_map(side: instances.Side) -> dict[str, Any]:
    """Each value, shaded against the largest in its row, since agents' scales differ."""
    found, instance = side.found, side.found.instance
    agents, goods = map(sorted, wording.excerpt(found, _MOST_AGENTS, _MOST_GOODS))
    rows = []
    for agent in agents:
        valuation = instance.valuations[agent]
        top, held = (
            max(map(magnitude, valuation.singles), default=0),
            found.allocation[agent] if found.allocation else (),
        )
        cells = [
            {
                "text": wording.rough(valuation.singles[good]),
                "heat": round(100 * (ratio(magnitude(valuation.singles[good]), top) or 0)),
                "held": good in held,
                "chore": valuation.singles[good] < 0,
                "marked": (agent, good) in side.marked,
            }
            for good in goods
        ]
        form = instances.form(valuation, instance.goods)
        rows.append(
            {
                "name": instance.agents[agent],
                "cells": cells,
                "form": form,
                "named": agent in found.agents,
            }
        )
    return {
        "goods": [{"name": instance.goods[good], "named": good in found.goods} for good in goods],
        "rows": rows,
        "title": side.title,
        "is_marked": bool(side.marked),
        "fields": [*instances.loads(found), *instances.fields(instance, agents, goods)],
        "caption": _caption(found),
        "omitted": wording.omitted(found, agents, goods),
    }


def _caption(found: Counterexample) -> str:
    if found.bins:
        boxes = " Boxes mark the items in each bin." if found.allocation else ""
        return f"The {'cost' if found.bins.has_costs else 'value'} of each item.{boxes}"
    boxes = " Boxes mark her bundle." if found.allocation else ""
    return f"Each agent's value for each good.{boxes}"


def envy_graph(found: Counterexample) -> dict[str, Any] | None:
    """Agents on a circle, with an arrow to each agent whose bundle they prefer.

    There is no graph without an allocation or with one agent, nor for bins or for two runs.
    """
    instance, bundles = found.instance, found.allocation
    if bundles is None or instance.n_agents < 2 or found.other or found.bins:
        return None
    agents = sorted(wording.excerpt(found, _MOST_NODES, 0)[0])
    radius = max(70, 13 * len(agents))
    turn = 2 * math.pi / len(agents)
    # A point (x, y) is the complex number x + iy. The first agent is on the left.
    places = {
        a: complex(-math.cos(k * turn), -math.sin(k * turn)) * radius for k, a in enumerate(agents)
    }
    edges = []
    for agent in agents:
        worth = {other: _seen(instance, agent, other, bundles[other]) for other in agents}
        # With entitlements, she compares the bundles by their value for each unit of weight.
        each = {other: divide(worth[other], instance.weights[other]) for other in agents}
        for other in (other for other in agents if each[other] > each[agent]):
            edges.append(
                {
                    "path": _arrow(places[agent], places[other]),
                    "offending": [agent, other] == list(found.agents[:2]),
                    "text": f"{instance.agents[agent]} has {wording.rough(worth[agent])}, and "
                    f"values {instance.agents[other]}'s bundle at {wording.rough(worth[other])}.",
                }
            )
    width, height = (
        radius + _NODE + 12,
        max(abs(place.imag) for place in places.values()) + _NODE + 12,
    )
    return {
        "box": f"{-width} {-height:.0f} {2 * width} {2 * height:.0f}",
        "width": 2 * width,
        "radius": _NODE,
        "nodes": [
            {
                "name": instance.agents[a],
                "x": round(p.real),
                "y": round(p.imag),
                "named": a in found.agents,
            }
            for a, p in places.items()
        ],
        # The arrow that shows the failure comes last, so that it is drawn on top.
        "edges": sorted(edges, key=lambda edge: bool(edge["offending"])),
        "is_partial": len(agents) < instance.n_agents,
    }


def _seen(instance: Instance, agent: int, owner: int, bundle: Sequence[int]) -> Number:
    """What an agent thinks of an owner's bundle.

    Of another's goods she counts only what her capacity and her conflicts would let her hold, as
    the notions of envy do. If that takes too much work, the plain value is used.
    """
    with suppress(WorkLimitError):
        if agent != owner and not instance.has_chores:
            return views(instance)[agent].value(bundle)
    return instance.valuations[agent].value(bundle)


def _arrow(start: complex, end: complex) -> str:
    """A curve between two nodes, bent so that mutual envy shows as two arrows.

    It is an SVG path from rim to rim. Multiplying by i turns a vector through a right angle, which
    puts the control point to one side of the straight line.
    """
    bend = (start + end) / 2 + (end - start) * 0.15j
    tail = start + (bend - start) / abs(bend - start) * _NODE
    head = end + (bend - end) / abs(bend - end) * (_NODE + 3)
    return "M{} Q{} {}".format(
        *(f"{point.real:.0f} {point.imag:.0f}" for point in (tail, bend, head))
    )


# The frames of the stepper: an algorithm's state after each step, and the contracts on it.


_DRAWN = "order", "allocation", "cut"
"""The kinds of variable that are drawn: an order of the goods, and what lies along it."""


def data(run: Mapping[str, Any], instance: Instance, broken: str | None = None) -> dict[str, Any]:
    """What the page's script needs in order to step through a run.

    A *layout* is an order of the goods, perhaps with a second allocation to show beside the
    bundles. It seldom changes, so each frame holds only the index of its layout.

    The stepper opens at the first step that breaks the claim ``broken``, or any claim if that is
    None. If no step does, it opens at the last step for a named claim, and otherwise at the first.
    """
    goods = list(range(instance.n_goods))
    layouts: list[dict[str, Any]] = [{"order": goods, "beside": None, "name": None}]
    frames = []
    for step in run["steps"]:
        state, names = step["state"], {**registry.VARIABLES, **step["names"]}
        # ``names`` gives the kind of each variable. This finds the variable of each kind that is
        # drawn.
        keys = {kind: key for key, kind in names.items() if key in state and kind in _DRAWN}
        order, beside, cut = (state.get(keys.get(kind)) for kind in _DRAWN)
        # An order stays until another is laid out.
        has_order = _indices(order) and sorted(order) == goods
        if has_order:
            layout = {"order": order, "beside": None, "name": None}
            if isinstance(beside, list) and all(map(_indices, beside)):
                layout |= {"beside": beside, "name": visible(keys["allocation"])}
            if layout != layouts[-1]:
                layouts.append(layout)
        held = zip(instance.agents, instance.valuations, state.get("bundles", ()))
        values = ", ".join(f"{name}: {wording.rough(v.value(bundle))}" for name, v, bundle in held)
        # The variables that are not drawn are listed as text.
        listed = {
            key: wording.variable(value, names.get(key), instance)
            for key, value in state.items()
            if key != "bundles" and not (has_order and key in keys.values())
        }
        frames.append(
            {
                "description": visible(step["description"] or step["name"]),
                "bundles": state.get("bundles"),
                "layout": len(layouts) - 1,
                "cut": [visible(keys["cut"]), cut] if has_order and cut is not None else None,
                "variables": [
                    [*map(visible, pair)] for pair in {"values": values, **listed}.items()
                ],
                "places": {
                    visible(key): state[key]
                    for key, kind in names.items()
                    if kind == "goods" and _indices(state.get(key))
                },
                "contracts": [{k: visible(v) for k, v in c.items()} for c in step["contracts"]],
            }
        )
    failing = (
        index
        for index, step in enumerate(run["steps"])
        for contract in step["contracts"]
        if contract["status"] in ("violated", "refuted") and broken in (None, contract["id"])
    )
    return {
        "agents": [*map(visible, instance.agents)],
        "goods": [*map(visible, instance.goods)],
        "layouts": layouts,
        "frames": frames,
        "start": next(failing, 0 if broken is None else len(frames) - 1),
        "cut_short": run["cut_short"],
    }


def _indices(value: object) -> bool:
    """Whether a variable is a list of whole numbers, and so can be a list of goods."""
    return isinstance(value, list) and all(type(entry) is int for entry in value)
