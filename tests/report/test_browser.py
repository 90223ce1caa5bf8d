"""The page in real Chromium."""

from dataclasses import replace

import pytest
from playwright.sync_api import sync_playwright
from support import report_results as made
from support.peers import program

from kiqr_core.report.page import write_report

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
]
ANY_TEXT = made.MARKUP + '"></script>' + "W" * 80


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=OFFLINE)


@pytest.fixture(scope="module")
def ordinary(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ordinary")
    write_report(made.results(), folder)
    return folder / "report.html"


@pytest.fixture
def visit(browser):
    """Opens a page, and afterwards checks that it raised no error and asked for nothing else."""
    page, problems, opened = browser.new_page(offline=True), [], []
    page.on("pageerror", problems.append)
    page.on("console", lambda message: problems.append(message.text))
    page.on("request", lambda request: request.url in opened or problems.append(request.url))

    def open_page(path, width=1280):
        opened.append(path.as_uri())
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert problems == []


def shown(page):
    return page.locator("table.loci tbody tr:visible .id").all_inner_texts()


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


def test_markup_stays_text(visit, tmp_path):
    locus = made.locus(0, ANY_TEXT, "1", 5, {0.8: 1.0}, (0.8,), "<b>", ANY_TEXT, [ANY_TEXT])
    results = made.results(
        trait=ANY_TEXT,
        covariates=(ANY_TEXT,),
        loci=(locus,),
        warnings=(("qc", ANY_TEXT),),
        screen=made.screen(names=("$^{$", "漢")),
        components=None,
        fits=(made.fit(0.8, zetas=[0.0]),),
    )
    prior = replace(results.prior, sources=(ANY_TEXT,), alignment={ANY_TEXT: {"Matched": 1}})
    write_report(replace(results, prior=prior), tmp_path)
    page = visit(tmp_path / "report.html", width=360)
    for selector in ("h1", ".loci .id", ".loci i", ".traits summary", ".warnings li", "blockquote"):
        assert ANY_TEXT in page.locator(selector).inner_text()
    assert page.locator("img:not([src^='data:'])").count() == 0
    assert page.locator("script").count() == 1
    assert overflow(page) == 0
