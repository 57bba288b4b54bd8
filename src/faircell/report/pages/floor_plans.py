"""Images of the floors, placed under a survey's map."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from faircell import validation
from faircell.errors import InputError, counted, unknown_choice
from faircell.network import Network
from faircell.report import scene, survey
from faircell.report.pages.pictures import data_address

_KEYS = ("image", "width", "floor", "x", "y", "origin")
_ORIGINS = ("bottom-left", "top-left")
_MOST_PIXELS = 2400  # along a side, which keeps a page small enough to mail
_FAR_M = 1e9


def placed(plans: Sequence[Mapping[str, Any]], network: Network | None) -> dict[int, Any]:
    """For the map's script, by floor: each image, and the positions of its edges."""
    if isinstance(plans, Mapping | str) or not all(isinstance(each, Mapping) for each in plans):
        raise InputError('floor_plans is a list, such as [{"image": "plan.png", "width": 60}].')
    if network is None or scene.places(network) is None:
        raise InputError("A floor plan needs a map, and so a network whose points have positions.")
    found = {}
    for plan in plans:
        for key in plan.keys() - _KEYS:
            raise unknown_choice("setting of a floor plan", key, _KEYS)
        if not plan.keys() >= {"image", "width"}:
            raise InputError(
                "A floor plan needs its image, and the width that this spans in metres, as in "
                "--floor-plan plan.png,width=60."
            )
        if "floor" not in plan and len(names := survey.floor_names(network)) > 1:
            raise InputError(
                f"Say which floor {Path(plan['image']).name} shows, as in "
                f"floor={next(iter(names.values()))}."
            )
        floor = survey.floor_called(network, plan.get("floor"))
        if floor in found:
            raise InputError(f"There are two plans of floor {survey.floor_names(network)[floor]}.")
        found[floor] = _placed(plan)
    return found


def remarks(plans: dict[int, Any], network: Network) -> list[str]:
    """Points beside their floor's image are the sign of a wrong scale or origin."""
    assert network.user_xy is not None
    user_floor, outside = survey.floors(network)[0], 0
    for floor, plan in plans.items():
        corners, xy = np.reshape(plan["edges"], (2, 2)), network.user_xy[user_floor == floor]
        outside += int(((xy < corners.min(axis=0)) | (xy > corners.max(axis=0))).any(axis=1).sum())
    advice = "Check its width, and its corner's x, y and origin."
    return [f"Outside the floor plan: {counted(outside, 'point')}. {advice}"] * bool(outside)


def _placed(plan: Mapping[str, Any]) -> dict[str, Any]:
    width = validation.number("A floor plan's width", plan["width"], 1e-3, _FAR_M)
    x, y = (validation.number(f"Its {key}", plan.get(key, 0), -_FAR_M, _FAR_M) for key in "xy")
    if (origin := plan.get("origin", _ORIGINS[0])) not in _ORIGINS:
        raise unknown_choice("origin", origin, _ORIGINS)
    content, aspect = _redrawn(Path(plan["image"]).expanduser())
    top, bottom = (y, y + width * aspect) if origin == "top-left" else (y + width * aspect, y)
    return {"source": data_address(content, "image/jpeg"), "edges": [x, top, x + width, bottom]}


def _redrawn(path: Path) -> tuple[bytes, float]:
    """A JPEG of the pixels alone, without a photograph's time and place; and height over width."""
    try:
        with (
            warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning),
            Image.open(path, formats=("PNG", "JPEG", "WEBP", "GIF", "BMP", "TIFF")) as file,
        ):
            image = ImageOps.exif_transpose(file)
            if image.mode.startswith("I"):  # 16 bits of grey, which converting would clip
                image = image.convert("I").point(lambda value: value / 256)
            image = image.convert("RGBA")
    except (Image.DecompressionBombWarning, Image.DecompressionBombError):
        raise InputError(f"{path.name} has too many pixels. Export it smaller.") from None
    except FileNotFoundError:
        raise InputError(f"There is no floor plan {path}.") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"{path.name} is no whole image. Export it as PNG or JPEG.") from None
    aspect, content = image.height / image.width, io.BytesIO()
    image.thumbnail((_MOST_PIXELS, _MOST_PIXELS))
    paper = Image.new("RGB", image.size, "white")
    paper.paste(image, mask=image)
    paper.save(content, "JPEG", quality=85)
    return content.getvalue(), aspect
