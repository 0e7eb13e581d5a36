"""The frames of the stepper: an algorithm's state after each step, and the contracts on it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fairlemma import registry
from fairlemma.reports import wording
from fairlemma.reports.wording import visible
from fairlemma_spec.model.instance import Instance

_DRAWN = "order", "allocation", "cut"
"""The kinds of variable that are drawn: an order of the goods, and what lies along it."""


def data(run: Mapping[str, Any], instance: Instance, broken: str | None = None) -> dict[str, Any]:
    """What the page's script needs. It opens at the step that breaks a claim, if one does."""
    goods = list(range(instance.n_goods))
    layouts: list[dict[str, Any]] = [{"order": goods, "beside": None, "name": None}]
    frames = []
    for step in run["steps"]:
        state, names = step["state"], {**registry.VARIABLES, **step["names"]}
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
                "contracts": [{k: visible(v) for k, v in one.items()} for one in step["contracts"]],
            }
        )
    failing = (
        index
        for index, step in enumerate(run["steps"])
        for one in step["contracts"]
        if one["status"] in ("violated", "refuted") and broken in (None, one["id"])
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
    return isinstance(value, list) and all(type(one) is int for one in value)
