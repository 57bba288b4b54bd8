"""What a test reads off a page in the browser."""

import base64
import io
import shutil
import subprocess

import pandas as pd
import pytest
from matplotlib.image import imread

PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
# Notes the triangles and the texts of the map's latest drawing, which begins by setting the scale.
RECORDER = """
const pen = CanvasRenderingContext2D.prototype;
let corners = [];
const note = (name, act) => {
  const own = pen[name];
  pen[name] = function (...given) { act.apply(this, given); return own.apply(this, given); };
};
note("scale", () => (window.drawn = { stations: [], texts: [] }));
note("beginPath", () => (corners = []));
note("lineTo", (x, y) => corners.push([x, y]));
note("closePath", () => {
  if (corners.length === 3) drawn.stations.push([corners[0][0], corners[1][1] - 4]);
});
note("fillText", function (text, x, y) {
  drawn.texts.push([text, x, x + this.measureText(text).width, y - 4]);
});
"""


def column(tab, place, table="users"):
    return tab.locator(f"#{table} td:nth-child({place})").all_text_contents()


def middle_of_map(tab):
    box = tab.locator("canvas").bounding_box()
    return {"x": box["width"] / 2, "y": box["height"] / 2}


def _content(address):
    return io.BytesIO(base64.b64decode(address.partition(",")[2]))


def picture(tab):
    """The map's pixels, as red, green, blue and opacity."""
    return imread(_content(tab.evaluate("document.querySelector('canvas').toDataURL()")))


def downloaded(tab, name):
    return pd.read_csv(_content(tab.get_by_text(f"Download {name}").get_attribute("href")))


def printed(tab):
    """The lines of each sheet of paper."""
    if shutil.which("pdftotext") is None:
        pytest.skip("needs pdftotext on the PATH")
    command = ["pdftotext", "-layout", "-", "-"]
    text = subprocess.run(command, input=tab.pdf(format="A4"), capture_output=True, check=True)
    sheets = text.stdout.decode().split("\f")[:-1]
    return [[" ".join(line.split()) for line in sheet.splitlines() if line] for sheet in sheets]
