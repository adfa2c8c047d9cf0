// Past runs: the list, one run's figures, and several laid over each other.
import { $, attempt, badge, el, fill, get, link, post } from "./dom.js";
import { speed } from "./measure.js";
import { showIn, stepCards } from "./results.js";

const MOST_LISTED = 300;
const ticked = new Set();
let runs = [];
let chosen = null;

export async function openRuns() {
  try {
    ({ runs } = await get("runs"));
  } catch (error) {
    fill($("run-list"), el("li", { class: "error" }, error.message));
    return;
  }
  for (const id of ticked) if (!runs.some((run) => run.id === id)) ticked.delete(id);
  showList();
}

function showList() {
  const wanted = $("run-filter").value.toLowerCase();
  const found = runs.filter((run) => `${run.name} ${run.id} ${run.status}`.toLowerCase().includes(wanted));
  const more = found.length - MOST_LISTED;
  const note = !found.length ? "No runs here." : more > 0 && `${more} more; filter to find them.`;
  fill($("run-list"), found.slice(0, MOST_LISTED).map(item), note && el("li", { class: "note" }, note));
  $("overlay").disabled = ticked.size < 2;
}

function item(run) {
  const onchange = (event) => {
    ticked[event.target.checked ? "add" : "delete"](run.id);
    $("overlay").disabled = ticked.size < 2;
  };
  const when = run.started && new Date(run.started).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const onclick = () => choose(run.id, "Working out the figures…", () => detail(run.id));
  return el(
    "li",
    { class: run.id === chosen && "chosen" },
    el("input", { type: "checkbox", checked: ticked.has(run.id), "aria-label": `Overlay ${run.id}`, onchange }),
    el("button", { onclick, title: run.id }, el("b", {}, run.name || run.id), el("span", {}, when)),
    badge(run.status),
  );
}

function choose(id, waiting, make) {
  chosen = id;
  showList();
  showIn($("run-detail"), waiting, make);
}

async function detail(id) {
  const run = await get("run", { run: id });
  const error = el("p", { class: "error", role: "alert" });
  const resumable = !["complete", "running"].includes(run.status);
  const resume = () =>
    attempt(error, async () => {
      await post("resume", { run: id, speed: speed() });
      location.hash = "#measure";
    });
  const head = el(
    "div",
    { class: "head" },
    el("h1", {}, run.name),
    badge(run.status),
    badge(run.verdict),
    el("span", { class: "spacer" }),
    resumable && el("button", { class: "primary", onclick: resume }, "Resume"),
    el("a", { class: "button", href: link("report", { run: id }), target: "_blank", rel: "noopener" }, "Open report"),
  );
  const card = el(
    "section",
    { class: "card" },
    head,
    el("p", { class: "note" }, run.simulated ? `${id} · on a simulated bench` : id),
    el("p", { class: "note" }, run.notes),
    resumable && run.on_end && el("p", { class: "info" }, `When the run ends, this is run: ${run.on_end.join(" ")}`),
    run.warnings.map((text) => el("p", { class: "warning" }, text)),
    error,
  );
  return [card, stepCards(run.steps)];
}

export function setUpRuns() {
  $("run-filter").addEventListener("input", showList);
  $("overlay").addEventListener("click", () =>
    choose(null, "Laying the runs over each other…", async () => stepCards((await post("overlay", { runs: [...ticked] })).steps)),
  );
}
