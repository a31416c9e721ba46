"""What a chart says of the point under the pointer: its series, and each axis's name, unit and value."""

from typing import Any

Spec = dict[str, Any]

CAPTION = "%{meta}"
"""The layout's `meta`, where the page puts the chart's caption. That has the unit where no axis does."""
PLACES = "places"
"""The key of an axis whose places 0, 1, ... have names. plotly.js is not given it."""


def with_hover(trace: Spec, x_axis: Spec, y_axis: Spec) -> Spec:
    if trace.get("hoverinfo") == "skip" or "hovertemplate" in trace:
        return trace
    lines, added = [f"<b>{trace['name']}</b>"] if trace.get("name") else [], {}
    is_span = "base" in trace
    if "hovertext" in trace and not is_span:
        lines.append("%{hovertext}")
    axes = {"x": x_axis, "y": y_axis}
    for letter, axis in sorted(axes.items(), key=lambda own: PLACES not in own[1]):
        if PLACES in axis and letter in trace:
            added["customdata"] = [axis[PLACES][int(place)] for place in trace[letter]]
            lines.append("%{customdata}")
        elif "ticktext" in axis and axis.get("type") != "log":
            lines.append(f"%{{{letter}}}")
        elif axis.get("showticklabels", True):
            value = "%{hovertext}" if is_span else f"%{{{letter}:{_format(axis)}}}"
            lines.append(f"{_name(axis)}: {value}")
    if "z" in trace:
        lines.append(f"{CAPTION}: %{{z:.3~r}}")
    return trace | added | {"hovertemplate": "<br>".join(lines) + "<extra></extra>"}


def _name(axis: Spec) -> str:
    return str(axis.get("title", {}).get("text") or ("Year" if _format(axis) == "d" else CAPTION))


def _format(axis: Spec) -> str:
    ticks = axis.get("tickformat", "")
    return "d" if ticks == "d" else ".3~p" if ticks.endswith("%") else ",.4~r"
