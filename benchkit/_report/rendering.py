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
    renderer = _Renderer(*figure.canvas.get_width_height(), DPI)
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


def _with_palette(pixels: "np.ndarray[Any, np.dtype[np.uint8]]") -> Image.Image:
    """256 colours make the file a third of the size. They are chosen from the few pixels that are not white paper."""
    is_ink = pixels.view(np.uint32)[..., 0] != _WHITE
    ink = pixels.view(np.uint32)[is_ink].view(np.uint8)[np.newaxis, :, :3]
    colours = Image.fromarray(ink).quantize(_PAPER, method=Image.Quantize.FASTOCTREE)
    places = np.full(is_ink.shape, _PAPER, dtype=np.uint8)
    places[is_ink] = np.asarray(colours)[0]
    image = Image.fromarray(places)
    image.putpalette(bytes(colours.getpalette() or [])[: 3 * _PAPER].ljust(3 * (_PAPER + 1), b"\xff"))
    return image
