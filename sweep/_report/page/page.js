// The page's controls: tabs, the view of the chosen model, and printing.
"use strict";

const PRINTED_WIDTH = 690; // pixels: what A4 and Letter have within their margins
const byId = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];
let chosenRow = content.first;

// Returns what `show` returns for the tab that is taken first: `preferred`, if it is there.
function fillTabs(bar, names, preferred, show) {
  const buttons = names.map((name) => element("button", { type: "button" }, name));
  function take(number) {
    buttons.forEach((button, k) => (button.ariaPressed = String(k === number)));
    return show(number);
  }
  buttons.forEach((button, k) => (button.onclick = () => take(k)));
  bar.replaceChildren(...buttons);
  return names.length ? take(Math.max(names.indexOf(preferred), 0)) : undefined;
}

const pressed = (bar) => bar.querySelector("[aria-pressed=true]")?.textContent;

function describeTrial(trial) {
  const facts = factsOf(trial.facts).map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value)));
  const parts = [
    element("h3", {}, trial.setting),
    element("span", { className: "quiet" }, trial.which ?? ""),
    ...(trial.warnings ?? []).map((warning) => element("p", { className: "warning" }, warning)),
    element("dl", { className: "facts" }, ...facts),
    ...(trial.remarks ?? []).map((remark) => element("p", { className: "quiet" }, remark)),
  ];
  const copy = element("button", { type: "button", className: "copy" }, "Copy");
  byId("export").replaceChildren(trial.command ? element("div", { className: "command" }, element("code", {}, trial.command), copy) : "");
  byId("chosen").replaceChildren(...parts);
}

// The picked entry, or those shown at first. A view that lacks them, as a Smith chart lacks S21, takes their ports.
function entriesOf(model, view) {
  const held = new Set(view.panels[0].traces.filter((trace) => trace.entry).map((trace) => String(trace.entry)));
  const wanted = byId("entry").value ? [byId("entry").value] : model.shown.map(String);
  if (wanted.some((entry) => held.has(entry))) return wanted;
  return wanted.flatMap((entry) => entry.split(",").map((port) => `${port},${port}`));
}

// The view and the entry stay as they were, so that models can be compared.
function showModel(row) {
  const trial = content.trials[row];
  const model = content.models[row];
  const picker = byId("entry");
  chosenRow = row;
  if (trial) describeTrial(trial);
  for (const line of all("tr[data-row]")) line.classList.toggle("chosen", line.dataset.row === String(row));
  picker.hidden = true;
  byId("views").hidden = !model;
  if (!model) {
    clearChart(byId("view"));
    byId("omitted").textContent = trial?.command
      ? "This fit is left out to keep the page small. To see it, narrow the report to its setting with --where."
      : "The store holds no model of this trial.";
    return undefined;
  }
  const picked = picker.value;
  const together = model.entries.length > model.shown.length ? `${model.shown.length} entries together` : "All entries";
  picker.replaceChildren(new Option(together, ""), ...model.entries.map(([entry, label]) => new Option(label, String(entry))));
  picker.value = model.entries.some(([entry]) => String(entry) === picked) ? picked : "";
  byId("omitted").textContent = [...(trial?.notes ?? []), ...model.notes].join(" ");

  function showView(number) {
    picker.hidden = !model.entries.length || !model.views[number].panels[0].traces.some((trace) => trace.entry);
    picker.onchange = () => showView(number);
    return drawChart(byId("view"), model.views[number], { entries: entriesOf(model, model.views[number]) });
  }
  return fillTabs(byId("views"), model.views.map((view) => view.title), pressed(byId("views")), showView);
}

function chooseTrial(row) {
  showModel(row);
  const shown = byId("view").querySelector(".panel") ?? byId("omitted");
  const { top, bottom } = shown.getBoundingClientRect();
  if (top < 0 || bottom > innerHeight) byId("model").scrollIntoView({ block: "nearest" });
}

function showFigures() {
  const figures = content.figures.filter((figure) => figure.data === byId("data").value);
  const names = figures.map(({ title }) => title.replace(/, at .*| \(.*/, ""));
  return fillTabs(byId("sections"), names, pressed(byId("sections")), (number) => {
    const { title, caption } = figures[number];
    const figure = { ...figures[number], caption: title === names[number] ? caption : `${title}. ${caption}` };
    return drawChart(byId("figure"), figure, { onTrial: chooseTrial });
  });
}

function printChart(place, chart, title, options) {
  const drawing = element("div");
  place.append(element("figure", {}, element("h3", {}, title), drawing));
  drawChart(drawing, chart, options);
}

// Paper has no tabs and nothing to open, so it gets every section, and every figure of the chosen data set.
addEventListener("beforeprint", () => {
  if (document.querySelector(".printed")) return;
  const closed = all("details:not([open], .optional)");
  const places = all("#figure, #view").map((place) => place.insertAdjacentElement("afterend", element("div", { className: "printed" })));
  places.forEach((place) => (place.style.width = `${PRINTED_WIDTH}px`));
  closed.forEach((details) => (details.open = true));
  all(".sortable").forEach((box) => fitTable(box, PRINTED_WIDTH));
  for (const figure of content.figures.filter(({ data }) => [content.figures[0].data, byId("data").value].includes(data))) {
    printChart(places[0], figure, byId("data").hidden ? figure.title : `${figure.data}: ${figure.title}`);
  }
  const model = content.models[chosenRow];
  for (const view of model?.views.filter(({ title }) => !byId("study") || title === pressed(byId("views"))) ?? []) {
    printChart(places.at(-1), view, view.title, { entries: entriesOf(model, view) });
  }
  addEventListener("afterprint", () => {
    places.forEach((place) => place.remove());
    closed.forEach((details) => (details.open = false));
    all(".sortable").forEach((box) => fitTable(box));
  }, { once: true });
});

async function copyCommand(button) {
  const code = button.previousElementSibling;
  getSelection().selectAllChildren(code);
  try {
    await navigator.clipboard.writeText(code.textContent);
    button.textContent = "Copied";
  } catch {
    button.textContent = "Press Ctrl-C";
  }
  setTimeout(() => (button.textContent = "Copy"), 2000);
}

document.addEventListener("click", ({ target }) => {
  if (target.matches(".copy")) copyCommand(target);
  const line = target.closest("tr[data-row]");
  if (line) chooseTrial(Number(line.dataset.row));
  const answer = target.closest("summary")?.closest(".answer[data-row]");
  if (answer && !answer.open) showModel(Number(answer.dataset.row));
});
document.addEventListener("keydown", ({ key, target }) => key === "Enter" && target.matches("th, tr") && target.click());
all(".sortable").forEach(makeSortable);
const fitTables = () => document.querySelector(".printed") || all(".sortable").forEach((box) => fitTable(box));
addEventListener("resize", fitTables);

async function start() {
  fitTables();
  if (byId("study")) {
    const names = [...new Set(content.figures.map((figure) => figure.data))];
    byId("data").append(...names.map((name) => new Option(name, name)));
    byId("data").hidden = byId("study").dataset.dataSets < 2 || !names.length;
    byId("data").onchange = showFigures;
    await showFigures();
  }
  await showModel(content.first);
  document.body.classList.add("ready");
}
start();
