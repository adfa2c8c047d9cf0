// Switches between the views, and follows the bench's state.
import { setUpAnalyse } from "./analyse.js";
import { $, get, post, setText, sleep, whenChanged } from "./dom.js";
import { openLab } from "./lab.js";
import { duration, openMeasure, setUpMeasure, showMeasure } from "./measure.js";
import { openRuns, setUpRuns } from "./runs.js";

const BUSY_POLL_MS = 120;
const IDLE_POLL_MS = 700;
const VIEWS = { measure: openMeasure, runs: openRuns, analyse: () => {}, lab: openLab };
let state = {};
let asked = 0;
let shown = 0;

function showView() {
  const wanted = location.hash.slice(1).split("?")[0];
  const view = Object.hasOwn(VIEWS, wanted) ? wanted : "measure";
  for (const name of Object.keys(VIEWS)) $(name).hidden = name !== view;
  for (const tab of document.querySelectorAll("nav a")) {
    tab.ariaCurrent = tab.hash === `#${view}` ? "page" : null;
  }
  VIEWS[view]();
}

function showPrompt({ prompt }) {
  whenChanged($("prompt"), prompt?.id, () => {
    $("prompt").hidden = !prompt;
    if (!prompt) return;
    setText($("prompt-text"), prompt.text);
    $("prompt-answer").hidden = !prompt.typed;
    $("prompt-answer").value = "";
    // Only a field takes the focus: on the button, a stray Enter would confirm unseen.
    if (prompt.typed) $("prompt-answer").focus();
    else $("prompt").querySelector("button").blur();
  });
}

async function refresh() {
  const number = ++asked;
  const reply = await get("state", {}, 10).catch(() => null);
  if (number < shown) return;
  shown = number;
  $("offline").hidden = Boolean(reply);
  if (!reply) return;
  const { run } = (state = reply);
  const left = run?.left_s ? ` · ${duration(run.left_s)} left` : "";
  setText($("ticker"), run?.active ? `${run.name} · ${run.status}${left}` : "");
  const title = state.prompt ? "Your turn · labkit" : "labkit";
  if (document.title !== title) document.title = title;
  showPrompt(state);
  showMeasure(state);
}

$("stop").addEventListener("click", () => post("stop", {}, { priority: "high" }).then(refresh, refresh));
$("prompt").addEventListener("submit", (event) => {
  event.preventDefault();
  if (state.prompt) post("answer", { question: state.prompt.id, text: $("prompt-answer").value }).then(refresh, refresh);
});
addEventListener("hashchange", showView);
setUpMeasure(refresh);
setUpRuns();
setUpAnalyse();
showView();
for (;;) {
  await refresh();
  const busy = () => state.run?.active || state.console?.open;
  for (let ms = 0; ms < (busy() ? BUSY_POLL_MS : IDLE_POLL_MS); ms += BUSY_POLL_MS) await sleep(BUSY_POLL_MS);
}
