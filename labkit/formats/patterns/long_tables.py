"""Reads a long table with a polarisation word in every row as quickly as one of numbers alone."""

import re
from dataclasses import replace

import numpy as np

from labkit.data.errors import InputError
from labkit.data.files import UserFile
from labkit.formats.tables import NumberTable, is_workbook, read_tables

_FEWEST_CHARACTERS = 200_000
_MOST_WORDS = 16
_FIRST_CODE = 987_654_300
_NUMBER = re.compile(r" *[-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)? *")


def read_long_tables(file: UserFile) -> list[NumberTable]:
    """Like `read_tables`. Words are swapped for numbers and back; at any doubt they are not."""
    found = None if is_workbook(file) or len(file.text) < _FEWEST_CHARACTERS else _coded(file.text)
    if found:
        text, words = found
        try:
            tables = read_tables(UserFile(file.name, text.encode()))
        except InputError:
            tables = []
        if len(tables) == 1:
            codes = tables[0].values[0] - _FIRST_CODE
            columns = np.flatnonzero((codes >= 0) & (codes < len(words))).tolist()
            if len(columns) == 1 and (table := _decoded(tables[0], columns[0], words)):
                return [replace(table, notes=file.notes + table.notes)]
    return read_tables(file)


def _coded(text: str) -> tuple[str, list[str]] | None:
    starts = np.linspace(len(text) // 40, len(text) - 5000, 40).astype(int).tolist()
    sample = [line for at in starts for line in text[at : at + 2000].split("\n")[1:-1][:8]]
    for mark in ";\t, ":
        rows = [line.split(None if mark == " " else mark) for line in sample]
        worded = {(n, c) for row in rows for n, c in enumerate(row) if not _NUMBER.fullmatch(c)}
        words = sorted({cell for _, cell in worded})
        if len({n for n, _ in worded}) != 1 or len(words) > _MOST_WORDS or len(rows[0]) < 3:
            continue
        if not all(re.fullmatch(r' *"?[^\W\d][\w-]*"? *', word) for word in words):
            return None
        body = re.search(r"\n[^\n]{0,200}?(?<![\w.])-?\d[\d.,]*[;\t, ]+\"?[-\w]", text[:20_000])
        if body is None:
            return None
        head, rest = text[: body.start()], text[body.start() :] + "\n"
        for code, word in enumerate(words, _FIRST_CODE):
            for left, right in ((mark, mark), ("\n", mark), (mark, "\n")):
                rest = rest.replace(f"{left}{word}{right}", f"{left}{code}{right}")
        return head + rest[:-1], [word.strip(' "') for word in words]
    return None


def _decoded(table: NumberTable, column: int, words: list[str]) -> NumberTable | None:
    codes = table.values[:, column] - _FIRST_CODE
    altered = any(str(_FIRST_CODE)[:-2] in line for line in table.preamble)
    if altered or not np.isin(codes, range(len(words))).all():
        return None
    labels = np.array(words, object)[codes.astype(int)].tolist()
    table.values[:, column] = np.nan
    return replace(table, labels={column: labels})
