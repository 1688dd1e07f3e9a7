"""A report as a list of blocks of plain text, and its two renderings. Escaping happens here and nowhere else."""

import base64
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from geebench.files.atomic import replacing, write_text

FIGURES = "figures"
NUMBERED_FIGURE = re.compile(r"(profiles-\d+|sweep-\d+-\d+)\.(png|pdf)")
DPI = 110


@dataclass
class Heading:
    text: str
    level: int = 2


@dataclass
class Text:
    text: str


@dataclass
class Table:
    header: list[str]
    rows: list[list[str]]


@dataclass
class Picture:
    name: str
    caption: str
    figure: Figure
    data: str = ""  # the PNG in base 64, once drawn


@dataclass
class Folded:
    """What a reader would only look up. The web page has it, closed; the Markdown only says so."""

    title: str
    blocks: list["Block"]


Block = Heading | Text | Table | Picture | Folded

_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
# Marks of emphasis, code, tables and mathematics; the ends of links; an underscore that is not inside a word.
_MARKUP = re.compile(r"[\\`*|~$#]|\](?=[(\[:])|(?<=\])\(|!(?=\[)|(?<![^\W_])_|_(?![^\W_])|^[-+](?= )")


def markdown_text(text: str) -> str:
    return _MARKUP.sub(lambda found: "\\" + found[0], " ".join(text.split())).translate(_ENTITIES)


def _markdown(block: Heading | Text | Table | Picture) -> str:
    if isinstance(block, Heading):
        return f"{'#' * block.level} {markdown_text(block.text)}"
    if isinstance(block, Text):
        return markdown_text(block.text)
    if isinstance(block, Picture):
        path = f"{FIGURES}/{block.name}"
        return f"![{block.name}]({path}.png)\n\n{markdown_text(block.caption)}"
    rows = [block.header, ["---"] * len(block.header), *block.rows]
    return "\n".join(f"| {' | '.join(map(markdown_text, row))} |" for row in rows)


def markdown(blocks: Sequence[Heading | Text | Table | Picture]) -> str:
    return "\n\n".join(map(_markdown, blocks)) + "\n"


def _pictures(blocks: list[Block]) -> Iterator[Picture]:
    for block in blocks:
        if isinstance(block, Folded):
            yield from _pictures(block.blocks)
        elif isinstance(block, Picture):
            yield block


def write_document(title: str, blocks: list[Block], folder: Path) -> None:
    (folder / FIGURES).mkdir(exist_ok=True)
    for path in (folder / FIGURES).iterdir():
        if NUMBERED_FIGURE.fullmatch(path.name):  # it may be of a part or an axis that the study no longer has
            path.unlink()
    for picture in _pictures(blocks):
        image = io.BytesIO()
        picture.figure.savefig(image, format="png", dpi=DPI, metadata={"Software": None})
        picture.data = base64.b64encode(image.getvalue()).decode()
        with replacing(folder / FIGURES / f"{picture.name}.png") as scratch:
            scratch.write_bytes(image.getvalue())
        picture.figure.set_layout_engine("none")  # it is laid out already
        with replacing(folder / FIGURES / f"{picture.name}.pdf") as scratch:
            picture.figure.savefig(scratch, metadata={"CreationDate": None})
    templates = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    templates.filters["kind"] = lambda block: type(block).__name__
    write_text(folder / "report.html", templates.get_template("report.html.jinja").render(title=title, blocks=blocks))
    shown = [Heading(title, 1), *(block for block in blocks if not isinstance(block, Folded))]
    if folded := [block.title for block in blocks if isinstance(block, Folded)]:
        shown.append(
            Text(f"Running the study also writes a table of every run, and a web page that adds: {'; '.join(folded)}.")
        )
    write_text(folder / "README.md", markdown(shown))
