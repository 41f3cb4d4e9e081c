"""The ways in which people and their programs save one table."""

import re


def joined(rows, separator=",", end="\n"):
    return end.join(separator.join(row) for row in rows) + end


def with_commas(rows):
    return [[re.sub(r"(?<=\d)\.(?=\d)", ",", cell) for cell in row] for row in rows]


def quoted(rows):
    return [[f'"{cell}"' for cell in row] for row in rows]


WAYS = {
    "utf-8": lambda rows: joined(rows).encode(),
    "utf-8 with a mark": lambda rows: joined(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: joined(rows, "\t", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda rows: joined(rows).encode("utf-16-be"),
    "windows-1252": lambda rows: joined(rows, end="\r\n").encode("cp1252"),
    "old mac line ends": lambda rows: joined(rows, end="\r").encode(),
    "semicolons": lambda rows: joined(rows, ";").encode(),
    "declared separator": lambda rows: b"sep=;\n" + joined(rows, ";").encode(),
    "spaces": lambda rows: joined(rows, "   ").encode(),
    "padded": lambda rows: joined(rows, " ,  ").encode(),
    "decimal commas": lambda rows: joined(with_commas(rows), ";").encode(),
    "decimal commas and tabs": lambda rows: joined(with_commas(rows), "\t").encode(),
    "decimal commas and spaces": lambda rows: joined(with_commas(rows), " ").encode(),
    "quoted decimal commas": lambda rows: joined(quoted(with_commas(rows))).encode(),
    "title rows": lambda rows: joined([["Test campaign 7"], [], *rows]).encode(),
    "comments": lambda rows: joined(
        [['"# from the lab, room 2"', ""], rows[0], ["# a remark"], *rows[1:]]
    ).encode(),
    "empty rows and columns": lambda rows: joined(
        [r for row in rows for r in (["", *row, "", ""], [""] * 6)]
    ).encode(),
    "shouted header": lambda rows: joined(
        [[f" {cell.upper()} " for cell in rows[0]], *rows[1:]]
    ).encode(),
}
