"""Large letters, so that the verdict can be read from a distance."""

from __future__ import annotations

_ALPHABET = "ADEGIMNORSTVW, "
_DRAWING = """
.###. ####. #### .#### ### #...# #...# .###. ####. .#### ##### #...# #...# .. .
#...# #...# #... #.... .#. ##.## ##..# #...# #...# #.... ..#.. #...# #...# .. .
#...# #...# ###. #..## .#. #.#.# #.#.# #...# #...# .###. ..#.. #...# #...# .. .
##### #...# #... #...# .#. #...# #..## #...# ####. ....# ..#.. #...# #.#.# .. .
#...# #...# #... #...# .#. #...# #...# #...# #..#. ....# ..#.. .#.#. ##.## .# .
#...# ####. #### .###. ### #...# #...# .###. #...# ####. ..#.. ..#.. #...# #. .
"""
_MORE = "BLU0123456789.-"
_MORE_DRAWING = """
####. #... #...# .###. .#. ####. ####. #..#. ##### .###. ##### .###. .###. .. ...
#...# #... #...# #...# ##. ....# ....# #..#. #.... #.... ....# #...# #...# .. ...
####. #... #...# #...# .#. ...#. .###. #..#. ####. ####. ...#. .###. #...# .. ###
#...# #... #...# #...# .#. ..#.. ....# ##### ....# #...# ..#.. #...# .#### .. ...
#...# #... #...# #...# .#. .#... ....# ...#. ....# #...# ..#.. #...# ....# ## ...
####. #### .###. .###. ### ##### ####. ...#. ####. .###. ..#.. .###. .###. ## ...
"""
_GLYPHS = {
    letter: rows
    for alphabet, drawing in ((_ALPHABET, _DRAWING), (_MORE, _MORE_DRAWING))
    for letter, *rows in zip(alphabet, *map(str.split, drawing.strip().splitlines()), strict=True)
}
_BLOCKS = {"..": " ", "#.": "▀", ".#": "▄", "##": "█"}


def large(words: str, *, scale: int = 1) -> list[str]:
    """Draw the words in half blocks, on four lines for each unit of scale."""
    rows = [".".join(parts) for parts in zip(*(_GLYPHS[letter] for letter in words), strict=True)]
    margin = "." * len(rows[0])
    rows = ["".join(dot * scale for dot in row) for row in (margin, *rows, margin) for _ in range(scale)]
    return [
        "".join(_BLOCKS[above + below] for above, below in zip(upper, lower, strict=True))
        for upper, lower in zip(rows[::2], rows[1::2], strict=True)
    ]
