"""The overview of many traits, in real Chromium."""

from dataclasses import replace

import pytest
from playwright.sync_api import expect
from support import overviews as made
from support.cohorts import read_table
from support.report_results import MARKUP

from kiqr_core.report.overview.page import write_overview
from kiqr_core.report.overview.records import TraitSummary

AWKWARD = f'={MARKUP}"></script>' + "W" * 200
TRAITS = (
    made.trait("null", people=900),
    made.trait("HDL", (1, 30, 20), (2, 9, 2), people=1000),
    made.trait("by chance", (3, 7, 0.3), people=10_000),
    made.trait(AWKWARD, (1, 12, 5)),
    TraitSummary("flat", problem=f"It is constant. {MARKUP}"),
)


def names(page, section="traits"):
    cells = page.locator(f"#{section} tbody tr:visible .id").all_inner_texts()
    return [cell[:9] for cell in cells]


def test_the_tables_sort_and_filter(visit, tmp_path):
    write_overview(made.overview(*TRAITS), tmp_path)
    page, awkward = visit(tmp_path / "report.html"), AWKWARD[:9]
    expect(page.locator("p.lead")).to_contain_text("2 of 4 traits have a signal")
    expect(page.locator("p.lead")).to_contain_text("3 signals lie in 2 loci, of which 1 is shared")
    assert names(page) == ["HDL", awkward, "by chance", "null"]
    page.get_by_role("button", name="Individuals").click()
    assert names(page) == ["by chance", awkward, "HDL", "null"]
    page.get_by_label("What was found").select_option("own")
    assert names(page) == ["by chance"]
    page.get_by_label("Shared or not").select_option("shared")
    assert names(page, "loci") == ["rs1"]
    assert page.locator("#map circle.shared").count() == 2
    link = page.locator("#traits a", has_text="by chance")
    assert link.get_attribute("href") == "../traits/9%20%23b/report/report.html"


def test_any_name_stays_text_on_a_phone_and_in_a_spreadsheet(visit, tmp_path):
    write_overview(made.overview(*TRAITS), tmp_path)
    page = visit(tmp_path / "report.html", width=360)
    assert page.locator("img").count() == 0
    expect(page.locator("#problems")).to_contain_text(MARKUP)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    for table in ("traits.tsv", "signals.tsv"):
        assert f"'{AWKWARD}" in read_table(tmp_path / table).TRAIT.tolist()


@pytest.mark.parametrize("traits", [TRAITS[:1], TRAITS[2:3]], ids=["none", "only its own"])
def test_nothing_found(visit, tmp_path, traits):
    write_overview(made.overview(*traits), tmp_path)
    expect(visit(tmp_path / "report.html").locator("p.lead")).to_contain_text("No trait has a")
    assert {"TRAIT", "ID", "Q_ALL"} < set(read_table(tmp_path / "signals.tsv"))


def test_the_page_is_bounded_and_the_tables_are_whole(tmp_path):
    crowded = made.crowded(1000)
    write_overview(replace(crowded, gene_source="genes.bed"), tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 2_000_000
    assert len(read_table(tmp_path / "signals.tsv")) == len(crowded.signals) > 5000
