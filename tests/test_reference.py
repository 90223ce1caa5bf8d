from support.option_tables import REFERENCE, with_current_tables

import kiqr_core
from kiqr_core.stages.api import STAGES

PAGE = REFERENCE.read_text("utf-8")


def test_the_option_tables_are_the_declared_options():
    assert [stage for stage in STAGES if f"<!-- options: {stage} -->" not in PAGE] == []
    assert with_current_tables(PAGE) == PAGE, "run `make reference`"


def test_every_exported_name_exists_and_is_documented():
    for name in kiqr_core.__all__:
        assert getattr(kiqr_core, name)
        assert name in PAGE


def test_the_citation_has_the_current_version():
    citation = (REFERENCE.parents[1] / "CITATION.cff").read_text()
    assert f"\nversion: {kiqr_core.__version__}\n" in citation
