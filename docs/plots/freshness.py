"""Draws freshness.png: how fast a sample turns over and how old it is, by method.

Needs the `bench` extra. Run: python docs/plots/freshness.py
"""

from pathlib import Path
from statistics import median

from matplotlib.figure import Figure

from stream_sampler.sampling import ForwardDecay, Priority

SIZE, HOURS, PER_HOUR, STEPS_AN_HOUR = 100, 24, 7200, 6
HALF_LIFE, WINDOW = 1, 4
LABELS = {
    "uniform": "uniform",
    "decayed": f"half_life = {HALF_LIFE}h",
    "windowed": f"window.length = {WINDOW}h",
}


def history(method):
    """Every ten minutes: the hour, how many items are new since last time, and their median age."""
    sampler = (
        ForwardDecay(SIZE, HALF_LIFE, seed=1) if method == "decayed" else Priority(SIZE, seed=1)
    )
    per_step = PER_HOUR // STEPS_AN_HOUR
    for step in range(HOURS * STEPS_AN_HOUR):
        if method == "windowed" and step % (WINDOW * STEPS_AN_HOUR) == 0:
            sampler = Priority(SIZE, seed=step + 1)
        times = [(step * per_step + turn) / PER_HOUR for turn in range(per_step)]
        sampler.extend(zip(times, times, strict=True) if method == "decayed" else times)
        now, items = (step + 1) / STEPS_AN_HOUR, sampler.sample()
        yield now, sum(time >= times[0] for time in items), now - median(items)


def main():
    figure = Figure(figsize=(9, 5.6), layout="constrained")
    rate, age = figure.subplots(2, sharex=True)
    for method, label in LABELS.items():
        hours, replaced, ages = zip(*history(method), strict=True)
        rate.plot(hours, replaced, label=label, linewidth=1.4)
        age.plot(hours, ages, label=label, linewidth=1.4)
    rate.set(
        title=f"A sample of {SIZE} from a steady stream", ylabel="Items replaced in 10 minutes"
    )
    age.set(xlabel="Hours since the start", ylabel="Median age of items (hours)")
    age.set(xlim=(0, HOURS), xticks=range(0, HOURS + 1, WINDOW))
    age.legend(frameon=False)
    for axes in (rate, age):
        axes.set_ylim(bottom=0)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    main()
