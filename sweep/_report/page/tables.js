// Tables that sort, filter and fit their place.
"use strict";

const SYNONYMS = { n_poles: "poles", data: "name", count: "trials", failures: "failed", frequency_hz: "frequency" };
const COMPARISONS = {
  "<": (value, limit) => value < limit, "<=": (value, limit) => value <= limit,
  ">": (value, limit) => value > limit, ">=": (value, limit) => value >= limit,
};

// A rate such as "3/10 (10-61%)" or "30%" counts as 0.3, yes and no as 1 and 0, and "51.5 +/- 0.2" as 51.5.
function cellValue(text) {
  const rate = text.match(/^(\d+)\/(\d+)/);
  if (rate) return rate[1] / rate[2];
  const word = { yes: 1, true: 1, no: 0, false: 0, inf: Infinity }[text];
  if (typeof word === "number") return word;
  const plain = text.replace(/^\(?(\S+) \+\/- [\d.]+\)?/, "$1").replace(/^</, "").replace(/%$/, "e-2");
  return Number(plain || NaN);
}

// The table's columns by name. A heading without a title belongs to the one before it, as "q1" does to an error.
function namedColumns(heads, cells) {
  const columns = new Map();
  const titles = heads.map((head) => head.dataset.title.toLowerCase().replace(/ \(.*\)/, "").replaceAll(" ", "_"));
  let owner = "";
  heads.forEach((head, k) => {
    const isOwn = titles[k] && titles.indexOf(titles[k]) === titles.lastIndexOf(titles[k]);
    if (isOwn) owner = titles[k];
    const name = isOwn ? owner : `${owner}_${titles[k] || head.dataset.subtitle.replace(/\W+/g, "_")}`;
    columns.set(name, cells.map((line) => line[k]));
  });
  // A setting such as "vf, order=10" holds columns of its own.
  const settings = columns.get("setting") ?? [];
  for (const [, name] of `, ${settings.join(", ")}`.matchAll(/, (\w+)=/g)) {
    if (!columns.has(name)) columns.set(name, settings.map((text) => text.match(`(?:^|, )${name}=([^,]*)`)?.[1] ?? "-"));
  }
  if (settings.length && !columns.has("method")) columns.set("method", settings.map((text) => text.split(",")[0]));
  return columns;
}

// It takes the names of CSV and --where too, and either end of a name if only one column has it.
function findColumn(columns, word) {
  const name = word.replaceAll("-", "_");
  const stem = name.replace(/_(median|mean|rate)$/, "");
  const names = [...columns.keys()];
  const alike = names.filter((each) => each.endsWith(`_${name}`));
  const candidates = [word, name, stem, SYNONYMS[stem], name === "damping" && "damping_ratio", alike.length === 1 && alike[0]];
  return columns.get(candidates.find((each) => columns.has(each)));
}

// Whether each line passes a condition such as order<=10. It throws a sentence for the reader.
function meeting(columns, name, operator, wanted) {
  const cells = findColumn(columns, name);
  if (!cells) throw `This table has no column “${name}”. It has: ${[...columns.keys()].join(", ")}. For others, make the report with --where.`;
  const isText = cells.some((cell) => cell !== "-") && cells.every((cell) => Number.isNaN(cellValue(cell)));
  const words = operator in COMPARISONS || cells.includes(wanted) ? [wanted] : wanted.split(",");
  if (isText && operator in COMPARISONS) throw `“${name}” holds text, which has no order. Compare it with = or !=.`;
  const odd = words.find((word) => (word || operator in COMPARISONS) && !cells.includes(word) && Number.isNaN(cellValue(word)));
  if (!isText && odd !== undefined) throw `“${odd}” is not a value of “${name}”. Give a number, a percentage, true or false.`;
  if (cells.some((cell) => /^\d+\/\d+/.test(cell)) && cellValue(wanted) > 1) throw `“${name}” is a rate. Write it as 90%, 0.9 or 9/10.`;
  if (operator in COMPARISONS) return cells.map((cell) => COMPARISONS[operator](cellValue(cell), cellValue(wanted)));
  const isEqual = (cell, word) => cell === (word || "-") || cellValue(cell) === cellValue(word) || (name === "trial_id" && word && cell.startsWith(word));
  return cells.map((cell) => words.some((word) => isEqual(cell, word)) !== (operator === "!="));
}

// A word is a whole cell, such as a file's name; or else a condition; or else a part of a cell.
function passing(word, columns, cells) {
  if (cells.some((line) => line.includes(word))) return cells.map((line) => line.includes(word));
  const holding = cells.map((line) => line.some((cell) => cell.includes(word)));
  const condition = word.match(/^([^<>=!]+)(<=|>=|!=|==|=|<|>)(.*)$/);
  try {
    return condition ? meeting(columns, ...condition.slice(1)) : holding;
  } catch (sentence) {
    if (holding.includes(true)) return holding;
    throw sentence;
  }
}

function filterWords(text, heads, cells) {
  let query = text.toLowerCase().trim();
  if (cells.some((line) => line.includes(query))) return query ? [query] : [];
  for (const title of heads.map((head) => head.dataset.title.toLowerCase())) {
    query = query.replaceAll(title, title.replace(/ \(.*\)/, "").replaceAll(" ", "_"));
  }
  const bare = query.replace(/--where|['"]/g, "").replace(/\s*(<=|>=|!=|==|<|>)\s*|\s+(=)\s*/g, "$1$2");
  return bare.split(/,?\s+/).filter((word) => word && word !== "and");
}

function makeFilter(box, heads, lines, cells) {
  const input = box.querySelector("input[type=search]");
  const count = box.querySelector(".count");
  const columns = namedColumns(heads, cells);
  const [name, values] = [...columns].find(([, own]) => new Set(own).size > 1 && own.every((cell) => /^-?\d[\d.e+-]*$/.test(cell))) ?? [];
  input.placeholder = name ? `Filter, as in: ${name}<=${values[values.length >> 1]}` : "Filter";
  input.oninput = () => {
    let passes = [];
    let fault = "";
    try {
      passes = filterWords(input.value, heads, cells).map((word) => passing(word, columns, cells));
    } catch (sentence) {
      fault = `Not filtered. ${sentence}`;
    }
    lines.forEach((line, k) => (line.hidden = !passes.every((flags) => flags[k])));
    const shown = lines.filter((line) => !line.hidden).length;
    count.textContent = fault || (passes.length ? `${shown} of ${lines.length} lines` : "");
    count.classList.toggle("fault", Boolean(fault));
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
  makeFilter(box, heads, lines, cells);
  box.querySelector(".all input").onchange = () => fitTable(box);
  box.closest("details")?.addEventListener("toggle", () => fitTable(box));
}

// Where room is short, the columns that matter least go first, and then the type gets smaller.
function fitTable(box, printedWidth) {
  const table = box.querySelector("table");
  const all = box.querySelector(".all");
  const spares = [...table.rows[0].cells].map((head) => Number(head.dataset.spare));
  const room = printedWidth ?? table.parentElement.clientWidth;
  const keepBelow = (limit) => spares.forEach((spare, k) => {
    if (spare) for (const line of table.rows) line.cells[k].hidden = spare >= limit;
  });
  const keepsAll = printedWidth || all.control.checked;
  table.style.zoom = "";
  table.style.width = "min-content";
  keepBelow(Infinity);
  if (!printedWidth) all.hidden = table.offsetWidth <= room || !spares.some(Boolean);
  for (const limit of [...new Set(spares)].filter(Boolean).sort((a, b) => b - a)) {
    if (!keepsAll && table.offsetWidth > room) keepBelow(limit);
  }
  if (table.offsetWidth > room) table.style.zoom = Math.max(room / (table.offsetWidth + 8), printedWidth ? 0 : 0.8);
  table.style.width = "";
}
