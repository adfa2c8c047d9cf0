// The instruments' card: their state, and the jog controls.
import { $, attempt, el, fill, get, parseNumber, post, setText, whenChanged } from "./dom.js";

const SHOWN_IN = { deg: [1, "deg", "5"], m: [1000, "mm", "1"] };
const act = (name, body) => attempt($("bench-error"), () => post(name, body));
let recorded = { key: "", instruments: [] };

export function showInstruments({ run, console: bench }) {
  const open = Boolean(bench?.open);
  const inRun = Boolean(run?.active);
  $("connect").hidden = inRun;
  $("connect").dataset.open = open;
  setText($("connect"), open ? "Disconnect" : "Connect");
  whenChanged($("bench-error"), bench?.message, () => setText($("bench-error"), bench?.message ?? ""));
  const key = inRun && run.began ? `${run.id} ${run.step}` : "";
  if (key !== recorded.key) {
    const wanted = (recorded = { key, instruments: key ? recorded.instruments : [] });
    if (key) get("instruments").then((reply) => Object.assign(wanted, reply), () => (wanted.key = ""));
  }
  let note = "Connect to see each instrument's state, and to jog an axis.";
  if (inRun) note = "";
  else if (open) note = bench.busy ? `${bench.name}: ${bench.busy}…` : `${bench.name}: connected`;
  setText($("bench-busy"), note);
  const rows = [...(inRun ? recorded.instruments : open ? bench.instruments : [])];
  rows.sort((a, b) => Boolean(b.axis) - Boolean(a.axis));
  const holder = $("instruments");
  // Rebuilt only when the list changes, so that typing in a jog field is not disturbed.
  whenChanged(holder, rows.map((row) => [row.name, row.axis?.unit]), () => fill(holder, rows.map(build)));
  rows.forEach((row, index) => update(holder.children[index], row, bench?.busy, inRun && latestOf(run)));
}

// The last reading's level is not what a paused source gives.
const latestOf = ({ latest, status }) => (status === "paused" ? { ...latest, source: "" } : latest);

function build(row) {
  return el(
    "div",
    { class: "instrument", "data-name": row.name },
    el("div", { class: "head" }, el("b", {}, row.name), el("span", { class: "spacer position" })),
    el("details", {}, el("summary", { class: "identity" }), el("p", { class: "note state" })),
    el("p", { class: "note limits" }),
    el("p", { class: "error" }),
    row.axis && jogControls(row),
    row.axis && el("button", { class: "small zero", onclick: () => act("zero") }, "Find zero"),
  );
}

function jogControls({ name, axis }) {
  const [scale, unit, usual] = SHOWN_IN[axis.unit];
  const field = (label, more) => el("input", { "aria-label": `${name} ${label}, ${unit}`, title: `${label}, ${unit}`, ...more });
  const [step, target] = [field("step", { value: usual }), field("target", { placeholder: `to, ${unit}` })];
  const jog = (input, sign, relative) => (event) => {
    event.preventDefault();
    const amount = (sign * parseNumber(input.value)) / scale;
    if (Number.isFinite(amount)) act("jog", { axis: name, amount, relative });
    else $("bench-error").textContent = `Type a number of ${unit}.`;
  };
  const nudge = (text, sign, label) =>
    el("button", { type: "button", "aria-label": `${name} ${label}`, onclick: jog(step, sign, true) }, text);
  step.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  const parts = [nudge("−", -1, "back"), step, nudge("+", 1, "forward"), target, el("button", {}, "Go")];
  return el("form", { class: "jog", onsubmit: jog(target, 1, false) }, parts);
}

function update(node, row, busy, latest) {
  const part = (selector) => node.querySelector(selector);
  const settings = Object.entries(row.state).map((pair) => pair.join(" "));
  const output = row.state.OUTP ?? row.state.output;
  let position = output ? `RF ${output}` : "";
  if (latest) {
    position = latest[{ carriage: "position", vna: "s21" }[row.name] ?? row.name] ?? "";
    if (settings.length) settings.unshift("after its last step:");
  }
  if (row.axis) {
    const [scale, unit] = SHOWN_IN[row.axis.unit];
    const tidy = (value) => Number((value * scale).toFixed(3));
    position = row.axis.trusted ? `${(row.axis.position * scale).toFixed(2)} ${unit}` : "position unknown";
    if (busy === `moving ${row.name}`) position = "moving…";
    setText(part(".limits"), `limits ${tidy(row.axis.min)} to ${tidy(row.axis.max)} ${unit}`);
    part(".jog").hidden = !row.axis.trusted;
    part(".zero").hidden = row.axis.trusted;
    for (const button of node.querySelectorAll("button")) button.disabled = Boolean(busy);
  }
  node.classList.toggle("faulty", Boolean(row.fault));
  setText(part(".position"), position);
  setText(part(".identity"), row.driver);
  setText(part(".state"), [row.identity, ...settings].filter(Boolean).join("\n"));
  setText(part(".error"), row.fault ?? "");
}
