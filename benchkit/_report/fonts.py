"""The figures' typeface: matplotlib's DejaVu Sans, with a small cut of it tried first.

Each PDF embeds the glyphs that it uses. Finding them in the whole font takes longer than drawing the picture.
"""

import io
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.font_manager import FontEntry, fontManager
from matplotlib.text import Text

from benchkit._frozen.digest import digest
from benchkit._store.files import write_atomically

WHOLE = "DejaVu Sans"
CUT = "DejaVu Sans for benchkit"
CHARACTERS = "".join(map(chr, [*range(0x20, 0x7F), *range(0xA0, 0x100)])) + "–−…≤≥λ"
_IN_THE_CUT = frozenset(CHARACTERS + "\n")


def families() -> list[str]:
    """For the setting `font.family`."""
    return [CUT, WHOLE] if _installed_cut() else [WHOLE]


def name_font_file(texts: Iterable[Text]) -> None:
    """Give the cut's file to the plain texts that it can show. Matplotlib looks up a family at every use of a text."""
    path = _installed_cut()
    for text in texts if path else ():
        font = text.get_fontproperties()
        if (font.get_weight(), font.get_style()) == ("normal", "normal") and _IN_THE_CUT.issuperset(text.get_text()):
            font.set_file(path)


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
