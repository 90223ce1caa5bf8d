"""The page in real Chromium."""

from dataclasses import replace
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect
from support import report_results as made

from kiqr_core.report.page import write_report
from kiqr_core.report.results import StudySummary, StudyWeight

ANY_TEXT = made.MARKUP + '"></script>' + "W" * 80


@pytest.fixture(scope="module")
def ordinary(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ordinary")
    write_report(made.results(), folder)
    return folder / "report.html"


@pytest.fixture(scope="module")
def signalled(tmp_path_factory):
    """Fifteen signals, of which the last three are folded away."""
    folder, results = tmp_path_factory.mktemp("signalled"), made.with_signals()
    more = [
        made.signal(made.locus(row, f"rs{row}00", "1", 10**6, {0.8: 1})) for row in range(4, 16)
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("kiqr_core.report.figures.style.DPI", 30)
        write_report(made.with_signals([*results.signals, *more]), folder)
    return folder / "report.html"


def shown(page, section="loci"):
    return page.locator(f"#{section} table.loci tbody tr:visible .id").all_inner_texts()


def overflow(page):
    return page.evaluate("document.documentElement.scrollWidth - innerWidth")


def test_every_figure_is_in_the_page_and_beside_it(visit, ordinary):
    page = visit(ordinary)
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 5
    assert min(widths) > 1000
    for name in ("manhattan", "qq", "effects1", "pcs", "tuning"):
        assert ordinary.with_name(f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert ordinary.with_name(f"{name}.pdf").read_bytes().startswith(b"%PDF")
    for target in page.evaluate("[...document.links].map(link => link.hash)"):
        assert page.locator(target).count() == 1


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("Lead SNP", "rs31 rs2 rs10 rs4", "rs4 rs10 rs2 rs31"),
        ("Nearest gene", "rs10 rs31 rs2 rs4", "rs2 rs31 rs10 rs4"),
        ("At τ = 0.8", "rs10 rs4 rs2 rs31", "rs2 rs4 rs10 rs31"),
        ("On the mean", "rs31 rs10 rs4 rs2", "rs2 rs4 rs10 rs31"),
        ("Evidence", "rs10 rs2 rs31 rs4", "rs4 rs31 rs2 rs10"),
    ],
)
def test_a_column_sorts_both_ways_with_blanks_last(visit, ordinary, heading, first, second):
    page = visit(ordinary)
    for expected in (first, second):
        page.get_by_role("button", name=heading).click()
        assert shown(page) == expected.split()


def test_filters_combine(visit, ordinary):
    page = visit(ordinary)
    page.get_by_label("Search the table").fill("t2d FTO")
    page.keyboard.press("Enter")
    assert shown(page) == ["rs10"]
    assert page.locator("output").inner_text() == "1 of 4 shown"
    page.get_by_label("Search the table").fill("")
    for name, value, expected in [
        ("support", "selected", "rs4"),
        ("support", "supported", "rs10 rs2 rs31"),
        ("prior", "match", "rs10 rs31"),
        ("tau", "0.8", "rs10"),
        ("prior", "new", "rs2"),
        ("support", "", "rs2 rs4"),
    ]:
        page.select_option(f"select[name={name}]", value)
        assert shown(page) == expected.split()


def test_a_narrow_window_scrolls_the_table_and_not_the_page(visit, ordinary):
    page = visit(ordinary, width=360)
    assert overflow(page) == 0
    page.get_by_role("button", name="Reported traits").click()
    assert shown(page)[:2] == ["rs10", "rs31"]
    lead = page.locator("table.loci .id").first.bounding_box()
    assert page.evaluate("document.querySelector('.frame').scrollLeft") > 300
    assert 0 < lead["x"] < 100


def test_signals_filter_and_sort_apart_from_the_loci(visit, signalled):
    page = visit(signalled)
    page.get_by_label("Published or new").select_option("match")
    assert shown(page, "signals") == ["rs10", "rs31"]
    page.locator("#signals").get_by_role("button", name="On the mean").click()
    assert shown(page, "signals") == ["rs31", "rs10"]
    page.get_by_label("Published or new").select_option("")
    page.get_by_label("Kind of effect").select_option("tail")
    assert shown(page, "signals") == ["rs2"]
    page.get_by_text("Show the 4 loci").click()
    assert len(shown(page)) == 4


def test_the_keyboard_leads_from_a_row_to_its_folded_plots(visit, signalled):
    page = visit(signalled)
    assert page.locator(".close-up[open] summary b").all_inner_texts() == ["rs10", "rs2", "rs400"]
    page.get_by_role("link", name="rs1500").focus()
    page.keyboard.press("Enter")
    expect(page.locator("#signal-15 .regional")).to_be_in_viewport()
    expect(page.locator("#signal-15 summary")).to_be_focused()
    page.get_by_role("button", name="Open all").press("Enter")
    assert page.locator(".regional:visible").count() == 15


def test_whatever_scrolls_takes_the_focus_and_the_page_fits_a_phone(visit, signalled):
    page = visit(signalled, width=360)
    scrolling = (
        "[...document.querySelectorAll('.scroll')].filter(e => e.scrollWidth > e.clientWidth)"
    )
    assert set(page.evaluate(f"{scrolling}.map(e => e.tabIndex)")) == {0}
    assert overflow(page) == 0


def test_a_dark_screen_is_dark_and_paper_is_white(visit, signalled):
    page = visit(signalled)
    page.emulate_media(color_scheme="dark")
    expect(page.locator("body")).to_have_css("background-color", "rgb(20, 25, 31)")
    page.emulate_media(media="print")
    expect(page.locator("body")).to_have_css("background-color", "rgb(255, 255, 255)")


def test_markup_stays_text(visit, tmp_path):
    locus = made.locus(0, ANY_TEXT, "<1>", 5, {0.8: 1.0}, (0.8,), "<b>", ANY_TEXT, [ANY_TEXT])
    locus = replace(locus, snps=(replace(locus.lead, a1="<&\x01", a2='"'),))
    results = made.with_signals(
        [made.signal(locus, published=True, studies=(ANY_TEXT, "b"), owed_to=ANY_TEXT)],
        trait=ANY_TEXT,
        covariates=(ANY_TEXT,),
        loci=(locus,),
        warnings=(("qc", ANY_TEXT),),
        screen=made.screen(names=("$^{$", "漢")),
        components=None,
        fits=(made.fit(0.8, zetas=[0.0], studies={ANY_TEXT: StudyWeight(-1, 0.1, 1e-9, 0.1)}),),
    )
    studies = StudySummary(ANY_TEXT, "whole", 1), StudySummary("b", "set", 1)
    prior = replace(results.prior, studies=studies, alignment={ANY_TEXT: {"Matched": 1}})
    write_report(replace(results, prior=prior), tmp_path)
    page = visit(tmp_path / "report.html", width=360)
    places = ("h1", ".loci .id", ".loci i", ".traits summary", ".warnings li", "blockquote")
    for selector in (*places, ".close-up summary", ".close-up .note", "#prior > p >> nth=0"):
        assert all(ANY_TEXT in text for text in page.locator(selector).all_text_contents() or [""])
    assert page.locator("img:not([src^='data:'])").count() == 0
    assert page.locator("script").count() == 1
    assert overflow(page) == 0
    drawing = ElementTree.parse(tmp_path / "signals/1.svg")
    assert ANY_TEXT[:40] in "".join(drawing.getroot().itertext())
