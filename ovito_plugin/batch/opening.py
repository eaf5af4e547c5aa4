"""The sentence with which a report opens: what was computed, on how many of which particles, over which times."""

import numpy as np

from ..core.errors import printable
from ..host.base import subject_of
from ..host.reading.particles import TYPE_PROPERTY, read_types, values_of
from .job import Job

_MOST_TYPES = 8


def opening(job: Job, runs: int = 1) -> str:
    mean = f": the mean of {runs} runs. The first is" if runs > 1 else ","
    return f"{subject_of(job.modifier)}{mean} for {particles_in(job)}, in {when(job)}."


def when(job: Job) -> str:
    frames, span = job.frames, job.times.span(job.frames[0], job.frames[-1])
    which = f"frame {frames[0]}" if len(frames) == 1 else f"{len(frames):,} frames from {frames[0]} to {frames[-1]}"
    return which + f" ({span})" * bool(span)


def particles_in(job: Job) -> str:
    """Those of the first frame."""
    particles, source = job.read(job.frames[0]).particles, job.source
    kept = np.ones(particles.count, bool)
    if (job.modifier.only_selected or job.settings.get("while_selected")) and particles.selection is not None:
        kept = values_of(particles.selection) != 0
    what = "particles" if source.molecules is None else "molecules' centres"
    text = f"{kept.sum():,}{f' of {len(kept):,}' * (not kept.all())} {what}"
    types, names = read_types(particles, TYPE_PROPERTY)
    if types is not None:
        kinds, counts = np.unique(types[kept], return_counts=True)
        listed = [
            f"{n:,} {printable(names.get(kind) or f'of type {kind}', 40)}"
            for kind, n in zip(kinds.tolist(), counts.tolist(), strict=True)
        ]
        text += f" ({', '.join(listed[:_MOST_TYPES])}{', …' * (len(listed) > _MOST_TYPES)})"
    choices = [f"'{choice}'" for choice in (source.group, source.atoms, source.select) if choice]
    text += f" chosen by {' and '.join(choices)}" * bool(choices)
    return text + " at first, and any others while they are selected" * bool(job.settings.get("while_selected"))
