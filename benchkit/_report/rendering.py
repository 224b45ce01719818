"""Turns a figure that is laid out into the bytes of a PNG and of a PDF."""

import io
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from PIL import Image

DPI = 200
_WHITE = 0xFFFFFFFF
_PAPER = 255
"""The place of white in a PNG's palette."""


def as_png(figure: Figure) -> bytes:
    renderer = _renderer(*figure.canvas.get_width_height())
    renderer.clear()
    figure.draw(renderer)
    png = io.BytesIO()
    _with_palette(np.asarray(renderer.buffer_rgba())).save(png, "png", dpi=(DPI, DPI))
    return png.getvalue()


def as_pdf(figure: Figure) -> bytes:
    pdf = io.BytesIO()
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return pdf.getvalue()


@lru_cache(maxsize=4096)
def text_size(text: str, font: FontProperties) -> tuple[float, float, float]:
    """Its width, height and descent in pixels. The pictures of a report have most of their texts in common."""
    return RendererAgg(1, 1, DPI).get_text_width_height_descent(text, font, ismath=False)


class _Renderer(RendererAgg):
    """Matplotlib's own measures each text anew for each picture."""

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> tuple[float, float, float]:
        return super().get_text_width_height_descent(s, prop, ismath) if ismath else text_size(s, prop.copy())


@lru_cache(maxsize=2)
def _renderer(width: int, height: int) -> _Renderer:
    """Most pictures have one size, and megabytes of fresh memory for each would take time."""
    return _Renderer(width, height, DPI)


def _with_palette(pixels: "np.ndarray[Any, np.dtype[np.uint8]]") -> Image.Image:
    """256 colours make the file a third of the size. They are chosen from the few pixels that are not white paper."""
    inked = np.flatnonzero(pixels.view(np.uint32) != _WHITE)
    ink = pixels.reshape(-1, 4)[np.newaxis, inked, :3]
    colours = Image.fromarray(ink).quantize(_PAPER, method=Image.Quantize.FASTOCTREE)
    places = np.full(pixels.shape[:2], _PAPER, dtype=np.uint8)
    places.put(inked, np.asarray(colours))
    image = Image.fromarray(places)
    image.putpalette(bytes(colours.getpalette() or [])[: 3 * _PAPER].ljust(3 * (_PAPER + 1), b"\xff"))
    return image
