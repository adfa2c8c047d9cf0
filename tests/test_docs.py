"""The guides' commands, the manual's links and the public names are as the docs say."""

import re
import shlex
from pathlib import Path

import pytest

import labkit

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["guide-chamber", "guide-designer", "guide-student", "runs", "../README"]
)
def test_a_guides_commands_work_in_an_empty_folder(name, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = "".join(blocks(ROOT / "docs" / f"{name}.md", "sh")).splitlines()
    assert lines
    for line in filter(None, lines):
        program, *words = shlex.split(line, comments=True)
        assert program == "labkit"
        saved = words[-1] if ">" in words else None
        outcome = cli(*(words[:-2] if saved else words))
        expected = re.search(r"# exit (\d+)", line)
        assert outcome.status == (int(expected[1]) if expected else 0), (line, outcome.err)
        if saved:
            Path(saved).write_text(outcome.out, "utf-8")


@pytest.mark.slow
def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (example,) = blocks(ROOT / "docs/python.md", "python")
    exec(example, {})
    assert capsys.readouterr().out.endswith("pass\n")


def test_every_public_name_is_documented_and_says_what_it_does():
    page = (ROOT / "docs/python.md").read_text("utf-8")
    for name in labkit.__all__:
        assert re.search(rf"`{name}\b", page), name
        assert getattr(labkit, name).__doc__, name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.S)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            slugs = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
            assert anchor in slugs, (target, anchor)
