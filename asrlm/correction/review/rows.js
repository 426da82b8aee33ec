// Draw a row: one entry, or the head of a group, which decides all its entries together.

// Children are nodes or strings, so that users' text is never read as markup.
function element(name, properties = {}, ...children) {
  const node = Object.assign(document.createElement(name), properties);
  node.append(...children.filter((child) => child !== null && child !== false));
  return node;
}

function button(action, label, isPressed = null, ...more) {
  const node = element("button", { type: "button", className: action.split(":")[0] }, ...more, label);
  node.dataset.action = action;
  if (isPressed !== null) node.setAttribute("aria-pressed", isPressed);
  return node;
}

function clock(seconds) {
  const whole = Math.floor(seconds);
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  return `${whole >= 3600 ? `${Math.floor(whole / 3600)}:` : ""}${two((whole / 60) % 60)}:${two(whole % 60)}`;
}

function percent(option) {
  if (option.confidence === null) return "";
  return `${option.confidence === 1 ? 100 : Math.min(Math.round(100 * option.confidence), 99)}%`;
}

function reasons(option) {
  const named = (source) => (["sound", "hotword", "rule"].includes(source) ? say(source) : say("source", { name: source }));
  return option.flag ? say(option.flag) : option.sources.map(named).join(isChinese ? "、" : ", ");
}

function shortened(text) {
  const characters = [...text];
  return characters.length > 60 ? `${characters.slice(0, 36).join("")}……${characters.slice(-18).join("")}` : text;
}

// The row's options, each once, with the one that Accept takes first.
function optionsOf(row) {
  const all = [proposalFor(row.entries), ...row.entries.flatMap((entry) => entry.options)];
  return [...groupBy(all, (option) => option.text).values()].map(([first]) => first).slice(0, 5);
}

// The text that is in force is plain, and the other is struck out or greyed.
function change(entry, text) {
  const isKept = text === entry.before;
  const shown = isKept ? proposal(entry).text : text;
  const old = element(isKept ? "mark" : "del", {}, shortened(entry.before));
  return [old, shown && element(isKept ? "span" : "ins", { className: isKept ? "offer" : "" }, shortened(shown))];
}

function whereAndWhy(entry) {
  const option = entry.options.find((one) => one.text === textOf(entry)) ?? proposal(entry);
  const place = typeof entry.place === "number" ? say("line", { line: entry.place }) : entry.place;
  const time = entry.times && button("play", `▶ ${clock(entry.times[0])}`);
  if (time) time.title = say("play");
  return [
    element("span", { className: `kind ${kindOf(entry)}` }, say(kindOf(entry))),
    time || element("span", {}, place),
    DATA.archive !== null && element("span", {}, DATA.files[entry.file].name),
    percent(option) && element("b", {}, percent(option)),
    element("span", {}, reasons(option)),
  ];
}

function controls(row) {
  const [first] = row.entries;
  const isChosen = (text) => row.entries.every((entry) => choices.get(entry.number) === text);
  const label = (key) => (row.isHead ? say("ofAll", { action: say(key) }) : say(key));
  const [yes, no] = kindOf(first) === "flag" ? ["remove", "keep"] : ["accept", "reject"];
  const options = optionsOf(row);
  const others = options.slice(1).map((option, at) => {
    const key = element("kbd", {}, String(at + 2));
    const node = button(`pick:${at + 2}`, shortened(option.text) || say("empty"), isChosen(option.text), key);
    node.title = `${percent(option)} ${reasons(option)}`;
    node.append(row.isHead ? "" : element("small", {}, percent(option)));
    return node;
  });
  const text = choices.get(first.number);
  const isTyped = text !== undefined && isChosen(text) && text !== first.before && !options.some((one) => one.text === text);
  const verdicts = [
    button("accept", label(yes), isChosen(options[0].text)),
    button("reject", label(no), isChosen(first.before)),
    button("type", say("type"), isTyped),
  ];
  return [...others, element("span", { className: "verdicts" }, ...verdicts)];
}

function drawRow(row) {
  const [first] = row.entries;
  const text = element("p", { className: "text", lang: "zh" });
  const facts = element("p", { className: "facts" });
  if (row.isHead) {
    text.append(shortened(first.before), " → ", proposalFor(row.entries).text || say("empty"));
    facts.append(say("times", { count: row.entries.length }));
  } else {
    text.append(element("span", {}, first.left), ...change(first, textOf(first)), element("span", {}, first.right));
    facts.append(...whereAndWhy(first).filter(Boolean));
  }
  const hadFocus = row.node.contains(document.activeElement);
  row.node.replaceChildren(element("div", {}, text, facts), element("div", { className: "controls" }, ...controls(row)));
  row.node.classList.toggle("decided", row.entries.every((entry) => choices.has(entry.number)));
  if (hadFocus) row.node.focus({ preventScroll: true });
}

// A head for each group of several, and a row for each entry. None is drawn yet.
function rowsOf(groups) {
  return groups.flatMap((group) => {
    const members = group.map((entry) => ({ entries: [entry], isMember: group.length > 1 }));
    return group.length > 1 ? [{ entries: group, isHead: true }, ...members] : members;
  });
}
