"""One frame of a million atoms with settings from the data, beside OVITO's own g(r) to the cutoff that is chosen."""

from common import liquid, report, seconds, through_pipeline
from ovito.modifiers import CoordinationAnalysisModifier

from ovito_plugin.host.base import COMMANDS, automatic_settings

CASES = [
    ("pdf", {}),
    ("spatial", {}),
    ("spatial", {"property1": "Velocity"}),
    ("map", {}),
    ("sq", {}),
    ("orientation", {"direction_property": "Velocity"}),
    ("density", {}),
]


def run(name, settings):
    return through_pipeline(data, COMMANDS[name](**automatic_settings(COMMANDS[name]) | settings))


data = liquid(11).compute(0)
chosen = run("pdf", {}).attributes
built_in = CoordinationAnalysisModifier(cutoff=chosen["Chosen.cutoff"], number_of_bins=chosen["Chosen.bins"])
peer = seconds(lambda: through_pipeline(data, built_in))
for name, settings in CASES:
    run(name, settings)
    report(f"{name} {' '.join(settings.values())}", seconds(lambda n=name, s=settings: run(n, s)), "OVITO's g(r)", peer)
