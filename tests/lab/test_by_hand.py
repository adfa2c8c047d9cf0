import io
import math
import re
import shutil
from dataclasses import replace
from functools import partial

import openpyxl
import pytest

from labkit import jobs
from labkit.data.errors import InputError, Stopped
from labkit.lab import (
    copy_lab,
    knob_bench,
    lab_files,
    lab_result,
    lab_truth,
    localized,
    read_template,
    run_from_tables,
    run_lab,
    write_template,
)
from labkit.lab.section import Words
from labkit.lab.summary import student_warnings
from labkit.runs.record import open_run
from support.student import Student, filled_tables, misses, values, world_of


def by_hand(lab):
    return replace(lab, bench=knob_bench(1.0, 12.0))


def agrees(run, lab):
    return misses(values(lab_result(run).figures), values(lab_truth(lab).figures)) == {}


def scaled(share, answer):
    needle, *multiplier = answer.split()
    return " ".join([f"{share * float(needle.replace(',', '.')):g}", *multiplier])


def test_a_lab_typed_at_the_terminal_with_typos_and_an_undo(cli, tmp_path, monkeypatch, no_charts):
    lab = lab_files(3, 2, seed=5, lang="ru")
    slips = {4: "7o", 9: partial(scaled, 0.1), 15: partial(scaled, 0.8), 16: "отмена"}
    student = Student(world_of(lab), slips)
    run_lab(by_hand(lab), tmp_path / "rehearsal", operator=student, report=False)
    queries = {n: p.key for n, p in enumerate(student.prompts) if p.key.startswith("reading_")}
    assert queries[5] == "reading_unclear" and queries[10] == "reading_doubt"
    assert student.prompts[17].values["set.azimuth"] == student.prompts[15].values["set.azimuth"]

    monkeypatch.setattr(
        "sys.stdin", io.StringIO("\n".join(["100", "1,0", "12", *student.answers, ""]))
    )
    arguments = ("--variant", 2, "--manual", "--lang", "ru", "--out", tmp_path / "run")
    outcome = cli("lab", 3, *arguments)
    assert outcome.status == 0, outcome.err
    assert "в метрах" in outcome.err and "Выключите генератор" in outcome.err
    run = open_run(tmp_path / "run")
    assert agrees(run, lab)
    assert sum("took back" in event.text for event in run.events) == 1
    assert len(list(run.readings("pattern", "theta/"))) == 19


@pytest.mark.parametrize("number", [2, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 4))])
def test_a_careful_student_is_asked_nothing_needless(tmp_path, number):
    lab = lab_files(number, 4, seed=3)
    student = Student(world_of(lab))
    run = run_lab(by_hand(lab), tmp_path / "run", operator=student, report=False)
    assert agrees(run, lab)
    assert [p.text for p in student.prompts if p.key not in ("hookup", "reading")] == []
    for prompt in student.prompts:
        assert prompt.hookup or any(name.startswith("set.") for name in prompt.values)


def test_stopping_and_resuming_keeps_the_readings_and_the_language(tmp_path):
    lab = lab_files(3, seed=2, lang="ru")
    first = Student(world_of(lab), {12: "стоп"})
    with pytest.raises(Stopped):
        run_lab(by_hand(lab), tmp_path / "run", operator=first)
    stopped = open_run(tmp_path / "run")
    assert len(list(stopped.readings("pattern", "theta/"))) == 10
    assert "не закончена" in student_warnings(Words("ru"), stopped)[0]
    second = Student(world_of(lab))
    run = jobs.resume_run(tmp_path / "run", operator=localized(second, stopped), report=False)
    assert agrees(run, lab)
    assert second.prompts[0].text.startswith("Установите исследуемую антенну")
    assert second.prompts[1].values["range"] == ""
    assert all(p.hookup or any(n.startswith("set.") for n in p.values) for p in second.prompts)


def test_resuming_at_the_terminal_is_all_in_russian(cli, tmp_path, monkeypatch, no_charts):
    lab = lab_files(3, seed=2, lang="ru")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(Stopped):
        run_lab(by_hand(lab), "р", operator=Student(world_of(lab), {70: "стоп"}))
    shutil.copytree("р", "rehearsal")
    student = Student(world_of(lab))
    jobs.resume_run("rehearsal", operator=localized(student, open_run("р")), report=False)
    monkeypatch.setattr("sys.stdin", io.StringIO("\n".join([*student.answers, ""])))
    outcome = cli("resume", "р")
    assert outcome.status == 0
    assert set(re.findall("[A-Za-z]{3,}", outcome.out + outcome.err)) == {"Enter", "report", "html"}
    assert agrees(open_run("р"), lab)


def test_a_changed_amplifier_on_resuming_is_explained_in_russian(cli, tmp_path, monkeypatch):
    lab = lab_files(3, seed=2, lang="ru")
    first = Student(world_of(lab), {12: "стоп"})
    with pytest.raises(Stopped):
        run_lab(by_hand(lab), tmp_path / "run", operator=first)
    monkeypatch.setattr("sys.stdin", io.StringIO(f"\n{scaled(0.5, first.answers[1])}\n"))
    outcome = cli("resume", tmp_path / "run")
    assert outcome.status == 3 and "на −3,01 дБ" in outcome.err and "--accept-shift" in outcome.err
    assert len(list(open_run(tmp_path / "run").readings("pattern", "theta/"))) == 10


def test_undo_at_a_recabling_takes_back_the_last_reading(tmp_path):
    lab = lab_files(1, seed=2)
    student = Student(world_of(lab), {39: "undo"})
    run = run_lab(by_hand(lab), tmp_path / "run", operator=student, report=False)
    assert student.prompts[39].key == "hookup"
    assert any("took back reading theta/36" in event.text for event in run.events)
    assert agrees(run, lab)


def test_the_simulated_bench_leads_the_student(cli, tmp_path, monkeypatch, no_charts):
    monkeypatch.setattr("sys.stdin", io.StringIO("\n" * 3))
    outcome = cli("lab", 3, "--out", tmp_path / "run")
    assert outcome.status == 0 and outcome.err.count("[Enter]") == 3
    order = ("Calculation", "Radiation pattern", "Polarisation", "Table 4")
    assert sorted(order, key=outcome.err.index) == list(order)
    assert "report.html" in outcome.out
    silent = cli("lab", 3, "--out", tmp_path / "other")
    assert silent.status == 130 and "--auto" in silent.err


def fill_in(path, tables):
    book = openpyxl.load_workbook(path)
    book.worksheets[0]["B7"], book.worksheets[0]["B8"] = "1,0", 12
    for sheet, table in zip(book.worksheets[1:], tables, strict=True):
        above = {}
        for line, row in enumerate(table.rows, 5):
            for column, (name, value) in enumerate(row.items(), 1):
                ditto = name == "range" and above.get(name) == value
                if name not in table.settings and not ditto:
                    sheet.cell(line, column, f"{value:g}".replace(".", ",") if line % 2 else value)
            above = row
    book.save(path)
    return book


@pytest.mark.parametrize(
    ("number", "lang"), [(2, "ru"), pytest.param(4, "en", marks=pytest.mark.slow)]
)
def test_a_filled_in_template(cli, tmp_path, no_charts, number, lang):
    path, lab = tmp_path / "tables.xlsx", lab_files(number, 3, seed=8)
    which = ("--variant", 3, "--lang", lang, "--student", "=1+1")
    assert cli("lab", number, *which, "--template", path).status == 0
    assert fill_in(path, filled_tables(lab)).worksheets[0]["B6"].data_type == "s"
    outcome = cli("lab", number, "--tables", path, "--out", tmp_path / "run", "--json")
    assert outcome.status == 0
    assert misses(values(outcome.json["figures"]), values(lab_truth(lab).figures)) == {}
    run = open_run(tmp_path / "run")
    assert not run.simulated and run.plan.lab["lang"] == lang
    assert not [event for event in run.events if event.kind == "warning"]


@pytest.mark.parametrize(
    ("sheet", "cell", "typed", "said"),
    [
        (1, "B9", "7o", "row 9, “Needle, div.”: “7o” is not a number"),
        (1, "B9", "730", "730 is outside 0 to 100"),
        (1, "C9", "1,000", "not a number"),
        (1, "A9", None, "row 9: “Turntable θ, °” is empty"),
        (1, "A9", "# -50", "not a number"),
        (1, "B9", None, "at the same angles"),
        (1, "B4", "Voltage", "headings as in the template"),
        (5, "C5", None, "“Attenuator, dB” is empty"),
        (0, "B7", "100", "in metres"),
        (0, "B4", 2, "of lab 2"),
    ],
)
def test_a_faulty_template_is_refused(cli, tmp_path, sheet, cell, typed, said):
    lab = lab_files(3)
    book = fill_in(path := write_template(lab, tmp_path / "t.xlsx"), filled_tables(lab))
    book.worksheets[sheet][cell] = typed
    book.save(path)
    outcome = cli("lab", 3, "--tables", path, "--out", tmp_path / "run")
    assert outcome.status == 2 and said in outcome.err and "t.xlsx" in outcome.err
    assert not (tmp_path / "run").exists()


def test_a_blank_template_is_refused(tmp_path):
    lab = lab_files(1, lang="ru")
    with pytest.raises(InputError, match="мало показаний"):
        run_from_tables(lab, read_template(lab, write_template(lab, tmp_path / "t.xlsx")))


def test_mistyped_ranges_in_tables_are_pointed_out(tmp_path, no_charts):
    lab = lab_files(3, lang="ru")
    tables = filled_tables(lab)
    tables[0].rows[7]["range"] /= 10
    tables[2].rows[7]["range"] /= 10
    warnings = " ".join(student_warnings(Words("ru"), run_from_tables(lab, tables, tmp_path / "r")))
    assert "строка 8" in warnings and "Поляризация: показания не ложатся" in warnings


def test_too_few_angles_for_the_directivity_are_pointed_out(tmp_path, no_charts):
    lab = lab_files(3)
    tables = filled_tables(lab)
    tables[:2] = [replace(table, rows=table.rows[6:13]) for table in tables[:2]]
    run = run_from_tables(lab, tables, tmp_path / "run")
    (warning,) = (text for text in student_warnings(Words("en"), run) if "directivity" in text)
    # 6.50 dBi is worked out from the manual's formula.
    too_high_db = lab_result(run).figures["pattern.directivity"].value - 6.50
    assert float(re.search(r"off by (\S+) dB", warning)[1]) == pytest.approx(too_high_db, abs=0.2)


def test_a_null_on_boresight_gives_no_directivity(tmp_path, no_charts):
    lab = lab_files(3)
    tables = filled_tables(lab)
    for table in tables[:2]:
        table.rows[9]["needle"] = 0
    figures = lab_result(run_from_tables(lab, tables, tmp_path / "run")).figures
    assert "gain.realized_gain" in figures
    assert not {"pattern.directivity", "gain.total_efficiency"} & figures.keys()


def test_the_two_scans_of_the_line_may_differ_in_length(tmp_path, no_charts):
    lab = lab_files(2)
    tables = filled_tables(lab)
    tables[-1].rows[3]["needle"] = None
    assert agrees(run_from_tables(lab, tables, tmp_path / "run"), lab)


def changed_plan(folder, old, new):
    plan = copy_lab(lab_files(1), folder)[0]
    plan.write_text(plan.read_text("utf-8").replace(old, new), "utf-8")
    return plan


def test_gain_at_another_frequency_than_the_pattern(cli, tmp_path, no_charts):
    plan = changed_plan(tmp_path, "[steps.gain]", '[steps.gain]\nfrequency = "11 GHz"')
    lab = lab_files(1, plan=plan)
    book = fill_in(path := write_template(lab, tmp_path / "t.xlsx"), filled_tables(lab))
    book.worksheets[0]["B8"] = "40 x 36"
    book.save(path)
    outcome = cli("lab", 1, "--plan", plan, "--tables", path, "--out", tmp_path / "run")
    run = open_run(tmp_path / "run")
    by_area = 0.65 * 4 * math.pi * 40 * 36 / (299.79 / 11) ** 2
    assert run.site.range.probe_gain == pytest.approx(10 * math.log10(by_area), abs=0.01)
    assert "Directivity" in outcome.out
    assert "Efficiency" not in outcome.out and "area" not in outcome.out
    assert "measured at 11 GHz" in (run.folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize("key", ['motion = "continuous"', 'receiver = "vna"'])
def test_a_step_that_no_needle_can_fill_has_no_template(cli, tmp_path, key):
    plan = changed_plan(tmp_path, "[steps.pattern]", f"[steps.pattern]\n{key}")
    outcome = cli("lab", 1, "--plan", plan, "--template", tmp_path / "t.xlsx")
    assert outcome.status == 2 and "steps.pattern: this step cannot be filled in" in outcome.err
