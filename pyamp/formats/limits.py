"""Limits on input, far above real use, so that a stray or hostile file is refused before it fills the memory.

The largest PGLib case has 27 MB and about 220,000 rows.
"""

FILE_BYTES = 256 * 2**20
ROWS = 2_000_000
NUMBERS = 30_000_000
"""In the tables of one file, and in any array that its statements compute."""
NESTING = 20
"""Of MATLAB brackets, blocks and structs."""
TOKENS = 500_000
"""Of MATLAB statements, apart from rows of plain numbers or names. A loop's tokens count each time round."""
WORK = 200_000_000
"""Array elements that a file's statements may compute or copy in all."""
