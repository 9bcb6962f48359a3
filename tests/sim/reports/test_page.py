"""The page that all reports are made of."""

from sim.reports.page import (
    Badge,
    Chapter,
    Headline,
    Headlines,
    Note,
    Picture,
    TextTable,
    render_page,
)
from sim.reports.style import styled_figure

MARKUP = '"><script>alert(1)</script>'


def test_text_stays_text_in_every_place():
    with styled_figure(1, 1) as figure:
        figure.suptitle(r"$\notacommand$")
    blocks = [
        MARKUP,
        f"`{MARKUP}`",
        Note(MARKUP),
        Headlines([Headline(MARKUP, MARKUP, MARKUP)]),
        TextTable([MARKUP, ""], [[MARKUP, Badge(MARKUP)]], MARKUP),
        Picture(figure, MARKUP),
    ]
    page = render_page(MARKUP, MARKUP, [Chapter(MARKUP, blocks)])
    assert "<script" not in page
    assert page.count("&#34;&gt;&lt;script&gt;") == 16
