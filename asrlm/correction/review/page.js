// The page: its toolbar, its list of rows, and what the mouse and the keys do.

const ROWS_AT_ONCE = 60;  // more are drawn as the person comes near them
const FILTERS = {
  all: () => true,
  undecided: (entry) => !choices.has(entry.number),
  changes: (entry) => kindOf(entry) === "change",
  suggestions: (entry) => kindOf(entry) === "suggestion",
  flags: (entry) => kindOf(entry) === "flag",
};
const KEYS = { j: "next", ArrowDown: "next", k: "previous", ArrowUp: "previous", a: "accept", r: "reject" };
Object.assign(KEYS, { e: "type", p: "play", u: "undo", s: "save", w: "saveList" });

const header = element("header");
const summary = element("p", { id: "summary" });
const message = element("p", { id: "message", role: "status" });
const introduction = element("section", { id: "introduction" });
const list = element("main");
const more = button("more", "");
const mediaInput = element("input", { type: "file", accept: "audio/*,video/*,.mkv", multiple: true, hidden: true });
const view = { filter: "all", order: "inOrder" };
let rows = [];
let drawn = 0;
let current = 0;

function tell(text, isProblem = false) {
  message.textContent = text;
  message.className = isProblem ? "problem" : "";
}

function selection(name, label, values) {
  const select = element("select", { id: name }, ...values.map((value) => new Option(say(value), value)));
  select.value = view[name];
  select.ariaLabel = say(label);
  select.addEventListener("change", () => {
    view[name] = select.value;
    drawList();
  });
  return select;
}

function drawPage() {
  document.documentElement.lang = isChinese ? "zh" : "en";
  document.title = `${say("heading")} · ${DATA.title}`;
  const hasTimes = ENTRIES.some((entry) => entry.times);
  const saving = [button("save", say(DATA.archive ? "saveZip" : "save")), button("saveList", say("saveList"))];
  header.replaceChildren(
    element("div", {}, element("h1", {}, document.title), summary),
    element("nav", {}, ...saving, hasTimes && button("openMedia", say("openMedia")), button("undo", say("undo"))),
    message,
  );
  const selections = [selection("filter", "show", Object.keys(FILTERS)), selection("order", "order", ["inOrder", "leastSure"])];
  introduction.replaceChildren(
    element("p", {}, say("about")),
    element("p", { className: "keys" }, say("keys")),
    element("nav", {}, ...selections, ...["acceptShown", "rejectShown", "language"].map((key) => button(key, say(key)))),
  );
  more.textContent = say("more");
  drawList();
}

function drawSummary() {
  const count = (name) => ENTRIES.filter(FILTERS[name]).length;
  const counts = Object.fromEntries(Object.keys(FILTERS).map((name) => [name, count(name)]));
  summary.textContent = say("summary", { ...counts, decided: choices.size });
}

// A suggestion of 45% is as open a question as a change of 55%.
function certainty(group) {
  return Math.min(...group.map((entry) => Math.abs((proposal(entry).confidence ?? 0.5) - 0.5)));
}

function drawList() {
  const groups = groupsOf(ENTRIES.filter(FILTERS[view.filter]));
  if (view.order === "leastSure") groups.sort((a, b) => certainty(a) - certainty(b));
  [rows, drawn, current] = [rowsOf(groups), 0, 0];
  list.replaceChildren(...(rows.length ? [] : [element("p", { className: "nothing" }, say("nothing"))]));
  drawUpTo(ROWS_AT_ONCE);
  rows[0]?.node.classList.add("current");
  drawSummary();
}

function drawUpTo(count) {
  for (; drawn < Math.min(count, rows.length); drawn++) {
    const row = rows[drawn];
    row.node = element("article", { tabIndex: -1, className: row.isHead ? "head" : row.isMember ? "member" : "" });
    row.node.dataset.row = drawn;
    drawRow(row);
    list.append(row.node);
  }
  more.hidden = drawn === rows.length;
}

function redraw(entries) {
  const changed = new Set(entries);
  for (const row of rows.slice(0, drawn)) if (row.entries.some((entry) => changed.has(entry))) drawRow(row);
  drawSummary();
}

function moveTo(number, scrolls = true) {
  if (!rows.length) return;
  rows[current].node.classList.remove("current");
  current = Math.max(0, Math.min(number, rows.length - 1));
  if (current + 10 > drawn) drawUpTo(current + ROWS_AT_ONCE);
  const { node } = rows[current];
  node.classList.add("current");
  if (!node.contains(document.activeElement)) node.focus({ preventScroll: true });
  document.documentElement.style.scrollPaddingTop = `${header.offsetHeight + 8}px`;
  if (scrolls) node.scrollIntoView({ block: "nearest" });
}

function decide(entries, textFor) {
  tell("");
  if (!choose(entries, textFor)) tell(say("noStorage"), true);
  redraw(entries);
}

// Returns why one of the row's entries cannot take this text, or nothing once all have it.
function decideRow(row, text, advances) {
  try {
    for (const entry of row.entries) patchesFor(entry, text);
  } catch (error) {
    if (error instanceof Unwritable) return error.message;
    throw error;
  }
  decide(row.entries, () => text);
  if (advances) moveTo(current + 1 + (row.isHead ? row.entries.length : 0));
  return "";
}

function pick(text, isByKey) {
  const problem = text === undefined ? "" : decideRow(rows[current], text, isByKey);
  if (problem) tell(problem, true);
}

function startTyping(row, isByKey) {
  const input = element("input", { type: "text", lang: "zh", value: textOf(row.entries[0]), ariaLabel: say("typeHere") });
  const hint = element("small", { role: "alert" }, say("typeHere"));
  const form = element("form", {}, input, element("button", {}, say("ok")), hint);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    hint.textContent = decideRow(row, input.value, isByKey);
    hint.className = "problem";
  });
  input.addEventListener("keydown", (event) => {
    // The Enter or Esc that ends an input method's composition belongs to the input method.
    if (isComposing(event) && event.key === "Enter") event.preventDefault();
    else if (!isComposing(event) && event.key === "Escape") drawRow(row);
  });
  drawRow(row);
  row.node.append(form);
  input.focus();
  input.select();
}

function isComposing(event) {
  return event.isComposing || event.keyCode === 229;
}

function shownEntries() {
  return rows.filter((row) => !row.isHead).map((row) => row.entries[0]);
}

const ROW_ACTIONS = {
  next: () => moveTo(current + 1),
  previous: () => moveTo(current - 1),
  accept: (row, isByKey) => pick(optionsOf(row)[0].text, isByKey),
  reject: (row, isByKey) => pick(row.entries[0].before, isByKey),
  pick: (row, isByKey, key) => pick(optionsOf(row)[key - 1]?.text, isByKey),
  type: startTyping,
  play: async (row) => row.entries[0].times && tell(await play(row.entries[0]), true),
};

const PAGE_ACTIONS = {
  acceptShown: () => decide(shownEntries(), (entry) => proposal(entry).text),
  rejectShown: () => decide(shownEntries(), (entry) => entry.before),
  more: () => drawUpTo(drawn + ROWS_AT_ONCE),
  openMedia: () => mediaInput.click(),
  save: () => tell(say("saved", { name: saveFiles() })),
  saveList() {
    const { text, leftOut } = wordList();
    const name = download(`${DATA.title.replace(/\.[^.]*$/, "")}.words.txt`, [text]);
    tell(say(leftOut ? "leftOut" : "saved", { name, count: leftOut }));
  },
  undo() {
    const entries = undoChoice();
    redraw(entries);
    const isTheirs = (row) => row.entries.length === entries.length && row.entries[0] === entries[0];
    if (rows.some(isTheirs)) moveTo(rows.findIndex(isTheirs));
  },
  language() {
    isChinese = !isChinese;
    drawPage();
  },
};

function act(action, isByKey) {
  const [name, key] = action.split(":");
  if (name in PAGE_ACTIONS) PAGE_ACTIONS[name]();
  else if (rows.length) ROW_ACTIONS[name](rows[current], isByKey, Number(key));
}

document.addEventListener("click", (event) => {
  const [row, control] = ["[data-row]", "[data-action]"].map((selector) => event.target.closest(selector));
  if (row) moveTo(Number(row.dataset.row), false);
  if (control) act(control.dataset.action, false);
});

document.addEventListener("keydown", (event) => {
  const isElsewhere = event.target.closest("input, form, video") || (event.target.closest("select") && event.key.length > 1);
  if (isComposing(event) || isElsewhere || event.ctrlKey || event.metaKey || event.altKey) return;
  const action = /^[1-5]$/.test(event.key) ? `pick:${event.key}` : KEYS[event.key] ?? KEYS[event.key.toLowerCase()];
  if (action) {
    event.preventDefault();
    act(action, true);
  }
});

mediaInput.addEventListener("change", () => {
  openMedia(mediaInput.files);
  tell(say("mediaOpen", { name: [...mediaInput.files].map((file) => file.name).join(", ") }));
});

// The same page in another tab must not save over these choices with older ones.
addEventListener("storage", () => {
  loadChoices();
  redraw(ENTRIES);
});

loadChoices();
document.body.append(header, introduction, list, more, player, mediaInput);
drawPage();
new IntersectionObserver((seen) => seen.at(-1).isIntersecting && PAGE_ACTIONS.more(), { rootMargin: "800px" }).observe(more);
