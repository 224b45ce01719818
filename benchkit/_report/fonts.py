"""The figures' typeface: matplotlib's DejaVu Sans, with a *cut* tried first: a copy with only the usual characters.

Each PDF embeds the glyphs that it uses. Finding them in the whole font takes longer than drawing the picture.
"""

import io
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.font_manager import FontEntry, FontProperties, fontManager

from benchkit._frozen.digest import digest
from benchkit._store.files import write_atomically

WHOLE = "DejaVu Sans"
CUT = "DejaVu Sans for benchkit"
CHARACTERS = "".join(map(chr, [*range(0x20, 0x7F), *range(0xA0, 0x100)])) + "–−…≤≥λ"
_IN_THE_CUT = frozenset(CHARACTERS + "\n")


def families() -> list[str]:
    """For the setting `font.family`."""
    return [CUT, WHOLE] if _installed_cut() else [WHOLE]


def prefer_the_cut(font: FontProperties, text: str) -> None:
    """Name the cut alone where it can show the text. Matplotlib looks up each family at every use of a text."""
    is_plain = (font.get_family(), font.get_weight(), font.get_style()) == ([CUT, WHOLE], "normal", "normal")
    if is_plain and _IN_THE_CUT.issuperset(text):
        font.set_family(CUT)


@cache
def _installed_cut() -> Path | None:
    """It is kept in matplotlib's own cache. None if that cannot be written."""
    path = Path(matplotlib.get_cachedir(), f"benchkit-{digest(matplotlib.__version__, CHARACTERS)[:16]}.ttf")
    try:
        if not path.is_file():
            write_atomically(path, _cut())
    except OSError:
        return None
    fontManager.ttflist.append(FontEntry(fname=str(path), name=CUT, size="scalable"))
    return path


def _cut() -> bytes:
    from fontTools import subset

    options = subset.Options(layout_features=[], hinting=False, notdef_outline=True, name_IDs=["*"], legacy_kern=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    subsetter, content = subset.Subsetter(options), io.BytesIO()
    subsetter.populate(text=CHARACTERS)
    with subset.load_font(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"), options) as font:
        subsetter.subset(font)
        font.save(content)
    return content.getvalue()
