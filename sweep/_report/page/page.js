// The page's controls: tabs, tables, and the view of the chosen model.
"use strict";

const byId = (id) => document.getElementById(id);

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
  const facts = factsOf(trial).map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value)));
  const parts = [
    element("h3", {}, trial.setting),
    element("span", { className: "quiet" }, trial.seeds ? `the trial with ${trial.seeds}` : ""),
    ...(trial.warnings ?? []).map((warning) => element("p", { className: "warning" }, warning)),
    element("dl", { className: "facts" }, ...facts),
  ];
  if (trial.command) {
    const copy = element("button", { type: "button", className: "copy" }, "Copy");
    parts.push(element("div", { className: "command" }, element("code", {}, trial.command), copy));
  }
  byId("chosen").replaceChildren(...parts);
}

// The view and the entry stay as they were, so that models can be compared.
function showModel(row) {
  const trial = content.trials[row];
  const model = content.models[row];
  const picker = byId("entry");
  if (trial) describeTrial(trial);
  for (const line of document.querySelectorAll("tr[data-row]")) line.classList.toggle("chosen", line.dataset.row === String(row));
  picker.hidden = !model?.entries.length;
  byId("views").hidden = !model;
  if (!model) {
    clearChart(byId("view"));
    byId("omitted").textContent = trial?.command
      ? "This fit is left out to keep the page small. To see it, narrow the report to its setting with --where."
      : "The store holds no model of this trial.";
    return undefined;
  }
  const entryOf = (label) => label.split(", ")[0];
  const picked = picker.value;
  const together = model.entries.length > model.shown.length || model.omitted.includes("entries") ? "Worst and strongest entries" : "All entries";
  picker.replaceChildren(new Option(together, ""), ...model.entries.map((label) => new Option(label, entryOf(label))));
  picker.value = model.entries.map(entryOf).includes(picked) ? picked : "";

  function showView(number) {
    const view = model.views[number];
    const wanted = picker.value ? model.entries.filter((label) => entryOf(label) === picker.value) : model.shown;
    const labels = view.panels[0].traces.map((trace) => trace.label);
    const lacksEntry = labels.some((label) => model.entries.includes(label)) && !wanted.some((label) => labels.includes(label));
    const notes = [lacksEntry && "This view is for other entries.", model.omitted && `${model.omitted}.`, labels.includes("data") && trial?.note];
    byId("omitted").textContent = notes.filter(Boolean).join(" ");
    picker.onchange = () => showView(number);
    return drawChart(byId("view"), view, { leftOut: model.entries.filter((label) => !wanted.includes(label)) });
  }
  return fillTabs(byId("views"), model.views.map((view) => view.title), pressed(byId("views")), showView);
}

function chooseTrial(row) {
  showModel(row);
  const isBelow = byId("model").offsetTop > byId("study").offsetTop;
  if (isBelow) byId("model").scrollIntoView({ behavior: "smooth" });
}

function showSections() {
  const sections = [...document.querySelectorAll("[data-tab]")];
  const figures = content.figures.filter((figure) => figure.data === byId("data").value);
  const names = [...figures.map((figure) => figure.title), ...sections.map((section) => section.dataset.tab)];
  return fillTabs(byId("sections"), names, pressed(byId("sections")), (number) => {
    sections.forEach((section, k) => (section.hidden = k !== number - figures.length));
    // The table needs more room than a figure. Plotly follows the window's size, and not that of its own place.
    const isWide = sections[number - figures.length]?.id === "statistics";
    if (isWide !== byId("study").parentElement.classList.contains("wide")) {
      byId("study").parentElement.classList.toggle("wide");
      dispatchEvent(new Event("resize"));
    }
    return figures[number] ? drawChart(byId("figure"), figures[number], { onTrial: chooseTrial }) : clearChart(byId("figure"));
  });
}

// A rate such as "3/10 (10-61%)" counts as 0.3, and yes and no as 1 and 0.
function cellValue(text) {
  const rate = text.match(/^(\d+)\/(\d+)/);
  if (rate) return rate[1] / rate[2];
  if (["yes", "true"].includes(text)) return 1;
  if (["no", "false"].includes(text)) return 0;
  return text === "inf" ? Infinity : Number(text || NaN);
}

// A word is a condition on a column, such as order<=10, or else text. Text matches whole cells if any cell equals it.
function lineFilter(word, names, cells) {
  const [, name, operator, wanted] = word.match(/^([^<>=!]+)(<=|>=|!=|=|<|>)(.+)$/) ?? [];
  const column = names.indexOf(name);
  if (column < 0) {
    const isWhole = cells.some((line) => line.includes(word));
    return (line) => line.some((cell) => (isWhole ? cell === word : cell.includes(word)));
  }
  return (line) => {
    const value = cellValue(line[column]);
    const limit = cellValue(wanted);
    const isEqual = wanted.split(",").some((each) => line[column] === each || value === cellValue(each));
    const outcomes = { "=": isEqual, "!=": !isEqual, "<": value < limit, "<=": value <= limit, ">": value > limit, ">=": value >= limit };
    return outcomes[operator];
  };
}

function makeSortable(box) {
  const heads = [...box.querySelectorAll("th")];
  const body = box.querySelector("tbody");
  const lines = [...body.rows];
  const cells = lines.map((line) => [...line.cells].map((cell) => cell.textContent.toLowerCase()));
  heads.forEach((head, column) => {
    head.onclick = () => {
      const sign = head.ariaSort === "ascending" ? -1 : 1;
      heads.forEach((other) => (other.ariaSort = null));
      head.ariaSort = sign > 0 ? "ascending" : "descending";
      const order = lines.map((_, k) => k).sort((j, k) => {
        const [first, second] = [cells[j][column], cells[k][column]];
        if (first === "-" || second === "-") return (first === "-") - (second === "-"); // missing values stay last
        return sign * (head.className === "text" ? first.localeCompare(second) : cellValue(first) - cellValue(second) || 0);
      });
      body.append(...order.map((k) => lines[k]));
    };
  });
  box.querySelector("input").oninput = ({ target }) => {
    const words = target.value.toLowerCase().replace(/\s*(<=|>=|!=|=|<|>)\s*/g, "$1").split(/,?\s+/).filter(Boolean);
    const filters = words.map((word) => lineFilter(word, heads.map((head) => head.dataset.name.toLowerCase()), cells));
    lines.forEach((line, k) => (line.hidden = !filters.every((passes) => passes(cells[k]))));
    const count = lines.filter((line) => !line.hidden).length;
    box.querySelector(".count").textContent = words.length ? `${count} of ${lines.length} lines` : "";
  };
}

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
  if (line?.closest("#family")) byId("model").scrollIntoView({ behavior: "smooth", block: "nearest" });
  const answer = target.closest("summary")?.closest(".answer[data-row]");
  if (answer && !answer.open) showModel(Number(answer.dataset.row));
});
document.addEventListener("keydown", ({ key, target }) => key === "Enter" && target.matches("th, tr") && target.click());
document.querySelectorAll(".sortable").forEach(makeSortable);

async function start() {
  if (byId("study")) {
    const names = [...new Set(content.figures.map((figure) => figure.data))];
    byId("data").append(...names.map((name) => new Option(name, name)));
    byId("data").hidden = byId("study").dataset.dataSets < 2 || !names.length;
    byId("data").onchange = showSections;
    await showSections();
  }
  await showModel(content.first);
  document.body.classList.add("ready");
}
start();
