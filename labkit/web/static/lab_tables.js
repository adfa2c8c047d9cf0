// The lab's tables, which the student fills in.
import { el, fill, parseNumber } from "./dom.js";

const COPIED = ["range", "attenuator_db"];

// `bench` gives the knobs and sets them; `save(name, rows)` is called at every change.
export function buildTables({ tables, sheet, words, write }, bench, save) {
  const blankRows = (table) =>
    table.rows.map((row) => Object.fromEntries(Object.entries(row).map(([k, v]) => [k, v === null ? "" : write(v)])));
  const typed = Object.fromEntries(tables.map((table) => [table.name, sheet.tables[table.name] ?? blankRows(table)]));
  const count = (table) => typed[table.name].filter((row) => row.needle?.trim()).length;
  let table = tables.find((each) => count(each) < each.rows.length && count(each)) ?? tables.find((each) => !count(each)) ?? tables[0];
  let current = null;

  const chooser = el("select", { "aria-label": words.tables, onchange: () => show(tables[chooser.selectedIndex]) }, tables.map(() => el("option")));
  const [instruction, wanted, grid] = [el("p", { class: "note" }), el("div", { class: "wanted" }), el("table")];
  const follow = el("input", { type: "checkbox" });
  const add = el("button", { class: "small", onclick: addRow }, words.add_row);
  const clear = el("button", { class: "small", onclick: clearTable }, words.clear);

  function showCounts() {
    tables.forEach((each, index) => (chooser.options[index].text = `${each.title} · ${count(each)}/${typed[each.name].length}`));
  }

  function changed() {
    save(table.name, typed[table.name]);
    showCounts();
    compare();
  }

  function addRow() {
    typed[table.name].push(Object.fromEntries(table.columns.map(([name]) => [name, ""])));
    show(table);
    changed();
    grid.querySelector("tr:last-child input").focus();
  }

  function clearTable() {
    if (!confirm(words.clear_sure)) return;
    typed[table.name] = blankRows(table);
    show(table);
    changed();
  }

  function line(row, index) {
    const inputs = {};
    const put = (name, text) => {
      row[name] = inputs[name].value = text;
      inputs[name].ariaInvalid = text.trim() && Number.isNaN(parseNumber(text.replace(/^[x×*х]/, ""))) ? "true" : null;
    };
    for (const [name, heading] of table.columns) {
      const oninput = () => {
        put(name, inputs[name].value);
        if (name === "needle") {
          for (const other of COPIED) put(other, row.needle.trim() ? row[other] || write(bench.knobs[other]) : "");
        }
        changed();
      };
      const onkeydown = (event) => {
        const way = { Enter: "nextSibling", ArrowDown: "nextSibling", ArrowUp: "previousSibling" }[event.key];
        if (!way) return;
        event.preventDefault();
        const next = node[way]?.querySelector(`[name=${event.key === "Enter" ? "needle" : name}]`);
        next?.focus();
        next?.select();
      };
      const label = `${heading} ${index + 1}`;
      inputs[name] = el("input", { name, maxlength: 40, autocomplete: "off", "aria-label": label, oninput, onkeydown });
      if (!table.settings.includes(name)) inputs[name].inputMode = "decimal";
      put(name, row[name] ?? "");
    }
    const onfocusin = () => {
      if (current === node) return;
      current?.classList.remove("current");
      (current = node).classList.add("current");
      const places = table.settings.map((name) => [name, parseNumber(row[name])]).filter(([, value]) => Number.isFinite(value));
      if (follow.checked) bench.set(Object.fromEntries(places));
      compare();
    };
    const node = el("tr", { onfocusin }, el("td", {}, index + 1), Object.values(inputs).map((input) => el("td", {}, input)));
    return node;
  }

  function show(chosen) {
    [table, current] = [chosen, null];
    chooser.selectedIndex = tables.indexOf(table);
    instruction.textContent = table.instruction;
    add.hidden = !table.extensible;
    fill(grid, el("tr", {}, el("th"), table.columns.map(([, heading]) => el("th", {}, heading))), typed[table.name].map(line));
    compare();
  }

  // Marks whatever on the bench is not as the table, and its current row, have it.
  function compare() {
    const { knobs } = bench;
    const chip = ([name, value]) => {
      const text = { output: words.output, cabling: words[`cabling_${value}`] }[name] ?? `${words[name]}: ${write(value)}`;
      const right = typeof value === "number" ? Math.abs(knobs[name] - value) < 1e-6 : knobs[name] === value;
      return el("span", { class: `badge ${right ? "pass" : "waiting"}` }, `${right ? "✓" : "→"} ${text}`);
    };
    fill(wanted, Object.entries(table.wanted).map(chip));
    for (const input of current?.querySelectorAll("input:not([name=needle])") ?? []) {
      input.classList.toggle("differs", Math.abs(parseNumber(input.value) - knobs[input.name]) > 1e-6);
    }
  }

  showCounts();
  show(table);
  const tools = el("div", { class: "head" }, el("label", { class: "follow" }, follow, words.follow), add, clear);
  return { nodes: [chooser, instruction, wanted, el("div", { class: "scroll" }, grid), el("p", { class: "note" }, words.hint), tools], compare };
}
