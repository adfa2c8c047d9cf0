// Analysis of dropped files.
import { $, post, setOptions, setText } from "./dom.js";
import { resultCard, showIn } from "./results.js";

const MOST_MIB = 64;
const SECOND = { compare: "Model", line: "Short" };
const LIKELY_SECOND = { compare: /\.(toml|nec)$/i, line: /short/i };
let files = [];

const encoded = (file) =>
  new Promise((done, failed) => {
    const reader = new FileReader();
    reader.onload = () => done({ name: file.name, base64: reader.result.split("base64,")[1] ?? "" });
    reader.onerror = () => failed(new Error(`${file.name} cannot be read. If it has changed, drop it in again.`));
    reader.readAsDataURL(file);
  });

function take(list) {
  if (!list.length) return;
  files = [...list];
  const options = files.map(({ name }) => [name, name]);
  setOptions($("first"), options);
  setOptions($("second"), options);
  $("first").value = (files.find(({ name }) => /\.toml$/i.test(name)) ?? files[0]).name;
  takeKind();
}

// The kind may be chosen before or after the files are dropped.
function takeKind() {
  const second = LIKELY_SECOND[$("kind").value];
  const main = second?.test($("first").value) && files.find(({ name }) => !second.test(name));
  if (main) $("first").value = main.name;
  analyse();
}

function analyse() {
  const kind = $("kind").value;
  $("first-row").hidden = !files.length;
  $("second-row").hidden = !SECOND[kind] || files.length < 2;
  setText($("second-name"), SECOND[kind] ?? "");
  if (!files.length) return;
  const first = $("first").value;
  if ($("second").value === first) $("second").value = files.find(({ name }) => name !== first)?.name ?? first;
  const rank = ({ name }) => (name === first ? 0 : name === $("second").value ? 1 : 2);
  showIn($("analysis"), `Analysing ${first}…`, async () => {
    if (files.reduce((sum, file) => sum + file.size, 0) > MOST_MIB * 2 ** 20) {
      throw new Error(`The page takes up to ${MOST_MIB} MiB at a time. Use labkit's commands for larger files.`);
    }
    const ordered = [...files].sort((a, b) => rank(a) - rank(b));
    const { result } = await post("analyse", { kind, files: await Promise.all(ordered.map(encoded)) });
    return resultCard(result.title || first, result);
  });
}

export function setUpAnalyse() {
  $("files").addEventListener("change", ({ target }) => {
    take(target.files);
    target.value = "";
  });
  $("kind").addEventListener("change", takeKind);
  for (const id of ["first", "second"]) $(id).addEventListener("change", analyse);
  // Anywhere on the page: a browser would otherwise leave it to show the file.
  for (const type of ["dragover", "dragleave", "drop"]) {
    addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dragging", type === "dragover");
      if (type !== "drop") return;
      location.hash = "#analyse";
      take(event.dataTransfer.files);
    });
  }
}
