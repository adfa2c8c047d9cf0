// The engineer's view: choose, start and watch a run.
import { drawCharts, loadPlotly } from "./charts.js";
import { $, attempt, badge, el, fill, get, link, post, setOptions, setText, whenChanged } from "./dom.js";
import { showInstruments } from "./instruments.js";
import { clear, resultParts, showIn, stepCards, tiles } from "./results.js";

const OTHER_CHARTS_MS = 1500;
let catalog = { plans: [], benches: [] };
let run = null;
let pinnedStep = null;
let drawn = {};
let drawing = false;

export const speed = () => Number($("speed").value) || null;
const choice = () => ({ plan: $("plan").value, bench: $("bench").value, speed: speed() });

export function duration(seconds) {
  const minutes = Math.floor(Math.round(seconds) / 60);
  if (minutes >= 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return `${minutes ? `${minutes} min ` : ""}${Math.round(seconds) % 60} s`;
}

export async function openMeasure() {
  loadPlotly();
  catalog = (await attempt($("setup-error"), () => get("catalog"))) ?? catalog;
  const first = !$("plan").value;
  const options = (entries) => entries.map(({ id }) => [id, id.replace(/^demo:/, "Demo: ")]);
  setOptions($("plan"), options(catalog.plans));
  setOptions($("bench"), options(catalog.benches));
  setText($("catalog-problems"), (catalog.problems ?? []).join("\n"));
  if (first) suggestBench();
  showChoice();
}

// A demo's plan goes with its own bench; a user's with one beside it.
function suggestBench() {
  const plan = $("plan").value;
  const home = (id) => (id.startsWith("demo:") ? id : id.replace(/[^/]*$/, ""));
  if (home($("bench").value) === home(plan)) return;
  const beside = catalog.benches.find(({ id }) => home(id) === home(plan));
  if (beside) $("bench").value = beside.id;
}

function showChoice() {
  setText($("plan-notes"), catalog.plans.find(({ id }) => id === $("plan").value)?.notes ?? "");
  $("speed-row").hidden = !catalog.benches.find(({ id }) => id === $("bench").value)?.simulated;
  $("checked").hidden = true;
}

export function showMeasure(state) {
  if (state.run?.id !== run?.id) {
    pinnedStep = null;
    $("checked").hidden = true;
  }
  run = state.run;
  for (const id of ["plan", "bench", "speed"]) $(id).disabled = Boolean(run?.active);
  $("start").disabled = Boolean(run?.active) || !$("plan").value || $("start").dataset.busy === "true";
  $("measure").classList.toggle("active", Boolean(run?.active));
  $("welcome").hidden = Boolean(run) || !$("checked").hidden;
  $("live").hidden = !run;
  showInstruments(state);
  if (!run) return;
  showHead();
  showSteps();
  whenChanged($("latest"), [run.latest, run.active], () => fill($("latest"), run.active && tiles(Object.entries(run.latest))));
  whenChanged($("events"), run.events, () => {
    const item = ([kind, text]) => el("li", { class: kind !== "note" && "odd" }, kind === "fault" ? `retrying after: ${text}` : text);
    fill($("events"), run.events.map(item).reverse());
  });
  if (!$("measure").hidden) showCharts();
  whenChanged($("live-result"), [run.id, run.status === "complete"], () => {
    clear($("live-result"));
    fill($("verdict"));
    if (run.status === "complete") showIn($("live-result"), "Working out the figures…", figures);
  });
}

async function figures() {
  const { id, folder } = run;
  const found = await get("run", { run: folder });
  const warnings = found.warnings.map((text) => el("p", { class: "warning card" }, text));
  if (id === run.id) fill($("verdict"), badge(found.verdict));
  return [warnings, stepCards(found.steps)];
}

function showHead() {
  const resumable = ["stopped", "fault"].includes(run.status) && run.began;
  setText($("run-name"), run.name);
  setText($("run-status"), run.status === "reporting" ? "writing the report" : run.status);
  $("run-status").className = `badge ${run.status}`;
  setText($("time-left"), run.left_s ? `about ${duration(run.left_s)} left` : "");
  $("pause").hidden = !run.active || ["reporting", "stopping"].includes(run.status);
  setText($("pause"), run.status.startsWith("paus") ? "Continue" : "Pause");
  $("resume").hidden = !resumable;
  $("resume-shifted").hidden = !(resumable && run.message.includes("--accept-shift"));
  $("report").hidden = run.active || !run.began;
  $("report").href = link("report", { run: run.folder });
  setText($("run-message"), run.message);
  $("run-message").className = run.status === "stopped" && !run.message.includes("made safe") ? "info" : "error";
}

const shownStep = () => pinnedStep ?? (run.status === "complete" ? null : run.step);

function showSteps() {
  const holder = $("steps");
  whenChanged(holder, [run.id, run.steps.map(({ name }) => name)], () => {
    const pin = (name) => () => (pinnedStep = name === run.step && run.active ? null : name);
    fill(holder, run.steps.map(({ name }) => el("button", { onclick: pin(name) }, el("b", {}, name), el("span"), el("progress"))));
  });
  run.steps.forEach((step, index) => {
    const button = holder.children[index];
    whenChanged(button, [step, shownStep()], () => {
      const expected = Math.max(step.expected, step.count + 1);
      button.setAttribute("aria-pressed", step.name === shownStep());
      button.dataset.count = step.count;
      setText(button.children[1], step.done ? `${step.count} readings` : `${step.count} of ~${expected}`);
      button.children[2].value = step.done ? 1 : step.count / expected;
    });
  });
}

// Drawing is what an open page costs, so only the first chart follows every reading.
async function showCharts() {
  const step = run.steps.find(({ name }) => name === shownStep());
  const key = `${run.id} ${step?.name}`;
  if (drawing || document.hidden) return;
  drawing = true;
  if (drawn.key !== key) drawn = { key, count: -1, charts: [], rest: [], restAt: -Infinity };
  try {
    if (drawn.count !== step?.count) {
      const reply = step ? await get("charts", { step: step.name, known: drawn.count }) : { charts: [], notes: [] };
      if (reply.notes) setText($("chart-notes"), reply.notes.join(" "));
      Object.assign(drawn, { count: reply.count, charts: reply.charts ?? drawn.charts });
    }
    const [first, rest] = [drawn.charts.slice(0, 1), drawn.charts.slice(1)];
    if (!run.active || rest.length !== drawn.rest.length || performance.now() - drawn.restAt > OTHER_CHARTS_MS) {
      Object.assign(drawn, { rest, restAt: performance.now() });
    }
    await drawCharts($("live-charts"), [...first, ...drawn.rest]);
    whenChanged($("live-charts"), drawn.count, () => ($("live-charts").dataset.count = drawn.count));
  } catch (error) {
    setText($("chart-notes"), `No chart: ${error.message ?? error}`);
    drawn.count = step?.count;
  } finally {
    drawing = false;
  }
}

export function setUpMeasure(refresh) {
  const onClick = (id, errors, action) =>
    $(id).addEventListener("click", async () => {
      $(id).disabled = $(id).dataset.busy = true;
      await attempt($(errors), action);
      await refresh();
      $(id).dataset.busy = false;
      $(id).disabled = id === "start" && Boolean(run?.active);
    });
  $("plan").addEventListener("change", () => (suggestBench(), showChoice()));
  $("bench").addEventListener("change", showChoice);
  onClick("start", "setup-error", () => post("start", choice()));
  onClick("check", "setup-error", async () => {
    const result = await post("check", choice());
    fill($("checked"), resultParts(result.title, { ...result, figures: {} })).hidden = false;
  });
  onClick("connect", "bench-error", () =>
    $("connect").dataset.open === "true" ? post("disconnect") : post("connect", choice()),
  );
  onClick("pause", "setup-error", () => post("pause", { paused: !run.status.startsWith("paus") }));
  for (const [id, accept_shift] of [["resume", false], ["resume-shifted", true]]) {
    onClick(id, "setup-error", () => post("resume", { run: run.folder, speed: speed(), accept_shift }));
  }
}
