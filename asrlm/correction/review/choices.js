// The entries, and the text that the person has chosen for each.

const DATA = JSON.parse(document.getElementById("data").textContent);
const ENTRIES = DATA.entries.map((entry, number) => ({ ...entry, number }));
const STORAGE_KEY = `asrlm-review-${DATA.key}`;
const choices = new Map();  // by an entry's number. One that is not here is undecided
const undoSteps = [];

function isMade(entry) {
  return entry.options[0].isMade;
}

// What Accept takes: the removal of what is flagged, or else the likeliest option.
function proposal(entry) {
  return entry.options.find((option) => option.flag) ?? entry.options[0];
}

function kindOf(entry) {
  return proposal(entry).flag ? "flag" : isMade(entry) ? "change" : "suggestion";
}

function textOf(entry) {
  return choices.get(entry.number) ?? (isMade(entry) ? entry.options[0].text : entry.before);
}

// Returns whether the browser stored them.
function choose(entries, textFor) {
  undoSteps.push(entries.map((entry) => [entry.number, choices.get(entry.number)]));
  for (const entry of entries) choices.set(entry.number, textFor(entry));
  return storeChoices();
}

// Returns the entries that it changed.
function undoChoice() {
  const step = undoSteps.pop() ?? [];
  for (const [number, text] of step) {
    if (text === undefined) choices.delete(number);
    else choices.set(number, text);
  }
  storeChoices();
  return step.map(([number]) => ENTRIES[number]);
}

function storeChoices() {
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify([...choices]));
    return true;
  } catch {
    return false;
  }
}

function loadChoices() {
  try {
    const stored = new Map(JSON.parse(localStorage.getItem(STORAGE_KEY)));
    choices.clear();
    for (const [number, text] of stored) choices.set(number, text);
  } catch {
    // `choose` tells the person if storage does not work.
  }
}

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

// The surest of these entries' proposals.
function proposalFor(entries) {
  return entries.map(proposal).reduce((best, one) => (one.confidence > best.confidence ? one : best));
}

// Copies of one change, in the order of the first of each. The model may guess differently at each
// copy of a word that it does not know, so suggestions for one word all join its surest change.
function groupsOf(entries) {
  const byWord = groupBy(entries, (entry) => entry.before);
  const surest = new Map([...byWord].map(([word, ofWord]) => [word, proposalFor(ofWord)]));
  const groups = groupBy(entries, (entry) => {
    const isGuess = kindOf(entry) === "suggestion" && entry.before.length > 1;
    return JSON.stringify([entry.before, (isGuess ? surest.get(entry.before) : proposal(entry)).text]);
  });
  return [...groups.values()];
}
