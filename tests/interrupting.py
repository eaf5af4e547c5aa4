"""Stepping into a run between two frames."""

from ovito_plugin.core.averaging import Average


def after_frames(monkeypatch, count, action):
    """Call `action` when the average has `count` frames and is offered the next."""
    added = Average.added

    def watched(average, sample):
        if average.count == count:
            action()
        return added(average, sample)

    monkeypatch.setattr(Average, "added", watched)


def interrupt():
    raise KeyboardInterrupt
