"""The report that a long run leaves ready."""

import pytest

from rarebound.cli import main
from rarebound.studyfile import opening, pages
from study_cases import STUDY_FILE


@pytest.mark.usefixtures("no_pictures")
def test_it_needs_no_model_and_equals_a_fresh_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text("def margin(x):\n    return 18 - x[:, 0]\n")
    (tmp_path / "study.toml").write_text(f'{STUDY_FILE}[simulator]\nfunction = "model.py:margin"\n')
    monkeypatch.setattr(pages, "_LONG", 0)
    assert not main(["run"])
    with monkeypatch.context() as patch:
        patch.delattr(opening, "open_study")
        assert not main(["report", "-o", "kept.html"])
    (tmp_path / "study.study" / "report.cache").unlink()
    assert not main(["report", "-o", "fresh.html"])
    assert (tmp_path / "kept.html").read_text() == (tmp_path / "fresh.html").read_text()
