"""The comparison as a picture."""

from pathlib import Path
from typing import NamedTuple

TICKS = {1: "1 µs", 1e2: "100 µs", 1e4: "10 ms", 1e6: "1 s", 1e8: "100 s"}
PEER_COLOURS = ("#e69f00", "#009e73", "#d55e00", "#cc79a7")


class Series(NamedTuple):
    name: str
    microseconds: list[float]
    measured: int  # How many of them. The rest are scaled.


def plot(
    path: Path, title: str, sizes: list[int], ours: Series, parse: Series, peers: list[Series]
) -> None:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        print("The plot is missing: matplotlib is not installed.\n")
        return
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    axes = figure.subplots()
    for series, colour in (
        *zip(peers, PEER_COLOURS, strict=False),
        (parse, "grey"),
        (ours, "#0072b2"),
    ):
        times, end = series.microseconds, series.measured
        width = 3 if series is ours else 1.5
        marker = "" if series is parse else "o"
        axes.loglog(sizes[:end], times[:end], c=colour, lw=width, marker=marker, label=series.name)
        axes.loglog(sizes[end - 1 :], times[end - 1 :], ":", c=colour)
    if any(series.measured < len(sizes) for series in peers):
        axes.plot([], [], ":", c="black", label="scaled, not measured")
    axes.set(title=title, xlabel="Filters", ylabel="Processor time, parsing included")
    axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
    axes.set_yticks(list(TICKS), list(TICKS.values()))
    axes.minorticks_off()
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    print(f"The plot is {path}.\n")
