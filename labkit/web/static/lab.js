// The student's view: choose a lab, work the virtual bench, fill in the tables, get the report.
import { $, attempt, el, fill, get, link, post } from "./dom.js";
import { buildBench, restingKnobs } from "./lab_bench.js";
import { buildTables } from "./lab_tables.js";

let opened = "";

function chosen() {
  const query = new URLSearchParams(location.hash.split("?")[1] ?? sessionStorage.lab);
  const lang = navigator.language.startsWith("ru") ? "ru" : "en";
  return { number: "1", variant: "1", seed: "1", lang, ...Object.fromEntries(query) };
}

export async function openLab() {
  const which = chosen();
  const key = String(new URLSearchParams(which));
  if (key === opened) return;
  opened = key;
  $("lab").inert = true;
  try {
    const lab = await get("lab", which);
    if (key !== opened) return;
    sessionStorage.lab = key;
    $("lab").lang = which.lang;
    fill($("lab"), build(lab, which));
  } catch (error) {
    opened = "";
    $("lab").querySelector(":scope > .error")?.remove();
    $("lab").prepend(el("p", { class: "error card", role: "alert" }, error.message));
  } finally {
    $("lab").inert = false;
  }
}

// Calls `send` one at a time, and once more if asked meanwhile. Resolves when all has been sent.
function coalesced(send) {
  let again = false;
  let running = null;
  const loop = async () => {
    while (again) {
      again = false;
      await send();
    }
    running = null;
  };
  return () => {
    again = true;
    return (running ??= loop());
  };
}

function build(lab, which) {
  const { words, sheet, scales } = lab;
  lab.write = (value) => String(Number(value.toFixed(6))).replace(".", words.decimal_mark);
  const alert = () => el("p", { class: "error", role: "alert" });
  const [benchError, saveError, reportError, outcome] = [alert(), alert(), alert(), el("div")];

  let unsaved = { tables: {} };
  const send = () => post("lab/sheet", { ...which, sheet: unsaved }, { keepalive: JSON.stringify(unsaved).length < 30000 });
  const flush = coalesced(async () => {
    const [sending, sent] = [unsaved, send()];
    unsaved = { tables: {} };
    try {
      await sent;
      saveError.textContent = "";
    } catch (error) {
      unsaved = { ...sending, ...unsaved, tables: { ...sending.tables, ...unsaved.tables } };
      saveError.textContent = words.not_saved.replace("{problem}", () => error.message);
    }
    $("lab").dataset.saved = !Object.keys(unsaved.tables).length;
  });
  const save = (change) => {
    unsaved = { ...unsaved, ...change, tables: { ...unsaved.tables, ...change.tables } };
    $("lab").dataset.saved = false;
    flush();
  };
  onpagehide = send;

  const state = { knobs: sheet.knobs ?? restingKnobs(scales) };
  const read = coalesced(async () => {
    const { knobs } = state;
    const reply = await attempt(benchError, () => post("lab/needle", { ...which, knobs }));
    bench.showNeedle(reply?.needle ?? 0);
    bench.node.classList.toggle("failed", !reply);
    if (knobs !== state.knobs) return;
    bench.node.ariaBusy = "false";
    if (reply) save({ knobs });
  });
  state.set = (change) => {
    state.knobs = { ...state.knobs, ...change };
    bench.node.ariaBusy = "true";
    bench.show(state.knobs);
    tables.compare();
    read();
  };
  const bench = buildBench(lab, Number(which.number), state.set);
  const tables = buildTables(lab, state, (name, rows) => {
    fill(outcome);
    save({ tables: { [name]: rows } });
  });
  $("stop").onclick = () => state.knobs.output && state.set({ output: false });
  if (sheet.knobs) state.set({});
  else bench.show(state.knobs);

  const report = el("button", { class: "primary", id: "lab-report" }, words.make_report);
  report.addEventListener("click", async () => {
    report.disabled = true;
    fill(outcome, el("p", { class: "note" }, words.making_report));
    await flush();
    const made = saveError.textContent ? null : await attempt(reportError, () => post("lab/report", which));
    const open = made && el("a", { class: "button", href: link("report", { run: made.run }), target: "_blank", rel: "noopener" }, words.open_report);
    fill(outcome, made?.warnings.map((text) => el("p", { class: "warning" }, text)), open);
    report.disabled = false;
  });
  const sheetCard = el("section", { class: "card sheet" }, tables.nodes, saveError, report, reportError, outcome);
  return [header(lab, which, save, flush), el("div", { class: "lab-split" }, el("div", {}, bench.node, benchError), sheetCard)];
}

function header({ words, titles, sheet }, which, save, flush) {
  const go = async ({ target }) => {
    if (!target.reportValidity()) return;
    await flush();
    location.hash = `#lab?${new URLSearchParams({ ...which, [target.name]: target.value })}`;
  };
  const select = (name, pairs) =>
    el("select", { name, onchange: go }, pairs.map(([value, text]) => el("option", { value, selected: String(value) === which[name] }, text)));
  const oninput = ({ target }) => save({ student: target.value });
  const fields = {
    lab: select("number", titles.map((title, index) => [index + 1, `${index + 1}. ${title}`])),
    variant: select("variant", [1, 2, 3, 4].map((variant) => [variant, variant])),
    seed: el("input", { name: "seed", type: "number", min: 0, max: 1e12 - 1, required: true, value: which.seed, onchange: go }),
    student: el("input", { name: "student", maxlength: 200, value: sheet.student, oninput }),
    language: select("lang", [["en", "English"], ["ru", "Русский"]]),
  };
  return el("div", { class: "lab-choice" }, Object.entries(fields).map(([word, field]) => el("label", {}, words[word], field)));
}
