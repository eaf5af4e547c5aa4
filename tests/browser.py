"""Reading a report, from its source or as a browser shows it."""

import os
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import pytest
from matplotlib.image import imread

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_browser = pytest.mark.skipif(not (CHROMIUM or os.environ.get("REQUIRE_BROWSER")), reason="needs chromium")


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def all(self, tag, attribute):
        return [attributes[attribute] for name, attributes in self.tags if name == tag]


def opened(report):
    """The page as the browser holds it, and the pixels of its first screen."""
    folder = Path(report).parent
    quiet = ["disable-gpu", "disable-quic", "no-first-run", "disable-background-networking", "disable-component-update"]
    flags = [f"--{flag}" for flag in quiet + ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)]
    flags += [f"--user-data-dir={folder / 'profile'}", f"--screenshot={folder / 'page.png'}", "--window-size=1300,1400"]
    arguments = [CHROMIUM, "--headless", "--disable-sync", *flags, "--dump-dom", Path(report).as_uri()]
    source = subprocess.run(arguments, capture_output=True, check=True, timeout=120).stdout.decode()
    return Page(source), imread(folder / "page.png")[..., :3]
