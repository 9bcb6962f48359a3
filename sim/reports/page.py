"""One HTML page that needs no other file and no network. All text is escaped."""

from base64 import b64encode
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from io import BytesIO
from typing import TYPE_CHECKING, Literal, TypeAlias

from jinja2 import Environment, PackageLoader, StrictUndefined

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tone: TypeAlias = Literal["plain", "good", "warning", "bad"]


@dataclass(frozen=True)
class Badge:
    """A table cell that stands out, such as a verdict."""

    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Note:
    """A paragraph that the reader should not miss."""

    text: str
    tone: Tone = "warning"


@dataclass(frozen=True)
class Headline:
    """One large figure, with a label above it and a remark below."""

    label: str
    value: str
    remark: str = ""


@dataclass(frozen=True)
class Headlines:
    """A row of large figures."""

    items: Sequence[Headline]


@dataclass(frozen=True)
class TextTable:
    """Formatted cells. `text_columns` align left and wrap; the others hold numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | Badge]]
    caption: str = ""
    text_columns: Collection[int] = (0,)


@dataclass(frozen=True)
class Picture:
    """A figure. Its caption also serves readers who cannot see it."""

    figure: "Figure"
    caption: str

    @property
    def data_url(self) -> str:
        image = BytesIO()
        self.figure.savefig(image, format="png", dpi=170)
        return f"data:image/png;base64,{b64encode(image.getvalue()).decode()}"


Block: TypeAlias = str | Note | Headlines | TextTable | Picture
"""A plain string is a paragraph, in which `backticks` mark code."""


@dataclass(frozen=True)
class Chapter:
    """A heading and what stands under it."""

    title: str
    blocks: Sequence[Block]


def render_page(title: str, subtitle: str, chapters: Sequence[Chapter]) -> str:
    """The whole page, to be saved as UTF-8."""
    templates = Environment(
        loader=PackageLoader("sim.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["kind"] = lambda block: type(block).__name__
    page = templates.get_template("page.html")
    return page.render(title=title, subtitle=subtitle, chapters=chapters)
