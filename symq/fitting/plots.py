"""A sample's histogram and Q–Q plot, beside fitted laws."""

from __future__ import annotations

from typing import Any

import numpy as np

from symq.fitting.families import Curve
from symq.fitting.sample import Sample

_MOST_POINTS = 400


def draw(sample: Sample, curves: dict[str, Curve], on_screen: bool) -> Any:
    if on_screen:
        from matplotlib.pyplot import figure
    else:
        from matplotlib.figure import Figure as figure  # type: ignore[assignment]
    picture = figure(figsize=(10, 4.2), layout="constrained")
    left, right = axes = picture.subplots(1, 2)
    unit = f" ({sample.unit})" if sample.unit else ""
    _histogram(left, sample, curves)
    left.set(xlabel=("gap" if sample.gaps else "time") + unit, ylabel="density")
    _quantiles(right, sample, curves)
    right.set(xlabel=f"quantile of the law{unit}", ylabel=f"quantile of the sample{unit}", title="Q–Q plot")
    picture.suptitle(sample.label, parse_math=False)
    return axes


def _edges(sample: Sample) -> np.ndarray:
    if sample.groups:
        return np.unique([*sample.groups.lows, *sample.groups.highs])
    low, high = sample.sorted[[0, -1]]
    if sample.constant:
        return high * np.array([0, 0.95, 1.05, 2])
    # A long tail would squeeze the rest into one bar. The Q–Q plot shows it.
    high = min(high, 2 * np.quantile(sample.sorted, 0.95) - low) if sample.sorted.size > 100 else high
    width = ((high - low) or sample.sorted[-1]) / np.clip(round(2 * sample.values.size ** (1 / 3)), 3, 60)
    if sample.step:  # each bar takes as many rounded values as the next
        low, width = low - sample.step / 2, np.ceil(width / sample.step) * sample.step
    return np.maximum(low + width * np.arange(max(np.ceil((high - low) / width - 1e-9), 1) + 1), 0)


def _histogram(axes: Any, sample: Sample, curves: dict[str, Curve]) -> None:
    edges, size = _edges(sample), sample.values.size
    edges[-1] *= 1 + 1e-12
    counts = np.histogram(sample.values, edges)[0]
    heights = counts / size / np.diff(edges)
    axes.bar(edges[:-1], heights, np.diff(edges), align="edge", color="0.85", edgecolor="0.6", linewidth=0.5)
    margin = 0.08 * (edges[-1] - edges[0])
    x = np.linspace(max(edges[0] - margin, 0), edges[-1] + margin, 500)[1:]
    for rank, (name, curve) in enumerate(curves.items()):
        axes.plot(x, np.exp(curve("logpdf", x)), ["-", "--", ":"][rank], label=name, zorder=5 - rank)
    beyond = size - counts.sum()
    axes.set(ylim=(0, 1.35 * heights.max()), title="Histogram" + (f" ({beyond} beyond it)" if beyond else ""))
    axes.legend(frameon=False)


def _quantiles(axes: Any, sample: Sample, curves: dict[str, Curve]) -> None:
    size = sample.values.size
    if sample.groups:
        shares = np.cumsum(sample.groups.counts) / size
        inside = (shares > 0) & (shares < 1)
        shares, seen = shares[inside], sample.groups.highs[inside]
    else:
        # Closer together toward the top, so that the tail keeps its points.
        from_top = np.concatenate([np.geomspace(1, size, 60), np.linspace(1, size, _MOST_POINTS)])
        places = size - np.unique(np.rint(from_top).astype(int))
        shares, seen = (places + 0.5) / size, sample.sorted[places]
    for rank, (name, curve) in enumerate(curves.items()):
        due = curve.quantiles(shares, sample)
        axes.plot(due, seen, "o+x"[rank], markersize=4, alpha=0.7, label=name, zorder=5 - rank)
    axes.axline((seen[0], seen[0]), slope=1, color="0.5", linewidth=0.8)
    axes.legend(frameon=False)
