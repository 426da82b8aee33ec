// The decisions as a word list for --hotwords. A rule that changes nothing protects its words.

function replacement(text) {
  const octal = (mark) => `\\${mark.charCodeAt(0).toString(8).padStart(3, "0")}`;
  return text.replace(/[ -/:-@[-`{-~]/g, octal);
}

// Each is a left side and a line. A word that is decided alike everywhere gets a plain rule.
function rulesFor(entry, isAlike) {
  const text = textOf(entry);
  if (entry.isPlain && isAlike && /^[\p{L}\p{N}]*$/u.test(text)) {
    return [[entry.before, `${entry.before} -> ${text}`]];
  }
  const characters = [...text];
  return entry.patterns.map(([pattern, , length], at) => {
    const piece = characters.splice(0, at + 1 < entry.patterns.length ? length : Infinity);
    return [pattern, `${pattern} = ${replacement(piece.join(""))}`];
  });
}

function wordList() {
  const textsOf = new Map(ENTRIES.map((entry) => [entry.before, new Set()]));
  for (const entry of ENTRIES) textsOf.get(entry.before).add(textOf(entry));
  const sections = { listProtected: [], listAccepted: [], listUnreviewed: [] };
  for (const entry of ENTRIES) {
    const [isChanged, isDecided] = [textOf(entry) !== entry.before, choices.has(entry.number)];
    if (isChanged) sections[isDecided ? "listAccepted" : "listUnreviewed"].push(entry);
    else if (isDecided && kindOf(entry) !== "flag") sections.listProtected.push(entry);
  }
  const lines = [`# ${say("listHeading", { name: DATA.title.replace(/\s/g, " ") })}`];
  const written = new Map();
  let leftOut = 0;
  for (const [heading, entries] of Object.entries(sections)) {
    if (entries.length) lines.push("", `# ${say(heading)}`);
    for (const entry of entries) {
      const rules = rulesFor(entry, textsOf.get(entry.before).size === 1);
      // A rule against a repeated cue would remove its first copy too.
      const isUnsafe = kindOf(entry) === "flag" && proposal(entry).flag !== "stock" && entry.patterns.some((one) => !one[1]);
      const isContested = rules.some(([left, line]) => (written.get(left) ?? line) !== line);
      if (isUnsafe || isContested || !entry.before || /[→⇒＝]/.test(textOf(entry))) {
        leftOut++;
        continue;
      }
      for (const [left, line] of rules) {
        if (!written.has(left)) lines.push(line);
        written.set(left, line);
      }
    }
  }
  return { text: `${lines.join("\n")}\n`, leftOut };
}
