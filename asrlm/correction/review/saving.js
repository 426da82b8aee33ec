// Splice the chosen texts into the files' bytes, and hand them to the browser to save.

class Unwritable extends Error {}

const codeTables = new Map();

function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

function codeUnits(text) {
  return text.split("").map((unit) => unit.charCodeAt(0));
}

function encoded(text, encoding) {
  if (encoding === "utf-8") return new TextEncoder().encode(text);
  const [, bits, order] = encoding.match(/^utf-(16|32)-([lb]e)$/) ?? [];
  if (!bits) return Uint8Array.from([...text].flatMap((character) => codeIn(encoding, character)));
  const units = bits === "16" ? codeUnits(text) : [...text].map((one) => one.codePointAt(0));
  const view = new DataView(new ArrayBuffer((units.length * bits) / 8));
  units.forEach((unit, at) => view[`setUint${bits}`]((at * bits) / 8, unit, order === "le"));
  return new Uint8Array(view.buffer);
}

function codeIn(encoding, character) {
  const table = DATA.tables[encoding];
  if (!codeTables.has(encoding)) codeTables.set(encoding, bytesOf(table.codes));
  const at = character.length === 1 ? table.characters.indexOf(character) : -1;
  if (at < 0) throw new Unwritable(say("badEncoding", { text: character }));
  const [first, second] = codeTables.get(encoding).subarray(2 * at, 2 * at + 2);
  return first ? [first, second] : [second];
}

function escaped(text, style) {
  const asCode = (unit) => style.codePrefix + unit.toString(16).padStart(4, "0");
  return [...text]
    .map((one) => style.escapes[one] ?? (style.codePrefix && one > "~" ? codeUnits(one).map(asCode).join("") : one))
    .join("");
}

// A character for each place, as far as they last. The last place takes all that is left.
function spread(text, places) {
  const characters = [...text];
  const pieces = Array.from({ length: places - 1 }, (_, at) => characters[at] ?? "");
  return [...pieces, characters.slice(places - 1).join("")];
}

// Each is a start, a stop and the new bytes. Typed text that does not fit throws Unwritable.
function patchesFor(entry, text) {
  const option = entry.options.find((one) => one.text === text);
  if (option) return option.patches.map(([start, stop, bytes]) => [start, stop, bytesOf(bytes)]);
  if (text === entry.before) return [];
  if (!entry.slots.length) throw new Unwritable(say("noRoom"));
  const { styles, encoding } = DATA.files[entry.file];
  const control = text.match(/[\p{Cc}\p{Cs}\u2028\u2029\ufeff]/u);
  if (control) throw new Unwritable(say("badMarkup", { text: JSON.stringify(control[0]).slice(1, -1) }));
  return spread(text, entry.slots.length).flatMap((piece, at) =>
    entry.slots[at].map(([start, stop, number]) => {
      const style = styles[number];
      const markup = style?.markup && text.match(new RegExp(style.markup, "i"));
      if (markup) throw new Unwritable(say("badMarkup", { text: markup[0] }));
      if (style?.needsText && !piece) throw new Unwritable(say("tooShort"));
      return [start, stop, encoded(style ? escaped(piece, style) : "", encoding)];
    }),
  );
}

function correctedFiles() {
  const byFile = DATA.files.map(() => []);
  for (const entry of ENTRIES) byFile[entry.file].push(...patchesFor(entry, textOf(entry)));
  return DATA.files.map((file, number) => {
    const content = bytesOf(file.content);
    const pieces = [];
    let done = 0;
    for (const [start, stop, bytes] of byFile[number].sort((a, b) => a[0] - b[0] || a[1] - b[1])) {
      pieces.push(content.subarray(done, start), bytes);
      done = stop;
    }
    return { name: file.name, pieces: [...pieces, content.subarray(done)] };
  });
}

const CRC_TABLE = Uint32Array.from({ length: 256 }, (_, value) => {
  for (let bit = 0; bit < 8; bit++) value = (value >>> 1) ^ (value & 1 ? 0xedb88320 : 0);
  return value;
});

function crc32(pieces) {
  let crc = -1;
  for (const piece of pieces) for (const byte of piece) crc = (crc >>> 8) ^ CRC_TABLE[(crc ^ byte) & 255];
  return ~crc >>> 0;
}

// Little-endian fields, each as its number of bytes and its value.
function packed(...fields) {
  const bytes = ([size, value]) => Array.from({ length: size }, (_, at) => Math.floor(value / 256 ** at) % 256);
  return Uint8Array.from(fields.flatMap(bytes));
}

function sizeOf(pieces) {
  return pieces.reduce((sum, piece) => sum + piece.length, 0);
}

// With no compression, as in sections 4.3.7, 4.3.12 and 4.3.16 of PKWARE's APPNOTE.
function zipped(files) {
  const now = new Date();
  const time = (now.getHours() << 11) | (now.getMinutes() << 5);
  const date = ((now.getFullYear() - 1980) << 9) | ((now.getMonth() + 1) << 5) | now.getDate();
  const UTF8_NAMES = 0x800;
  const members = [];
  const directory = [];
  let offset = 0;
  for (const file of files) {
    const name = new TextEncoder().encode(file.name);
    const size = sizeOf(file.pieces);
    const shared = [[2, 20], [2, UTF8_NAMES], [2, 0], [2, time], [2, date], [4, crc32(file.pieces)]];
    shared.push([4, size], [4, size], [2, name.length], [2, 0]);
    const member = [packed([4, 0x04034b50], ...shared), name, ...file.pieces];
    directory.push(packed([4, 0x02014b50], [2, 20], ...shared, [10, 0], [4, offset]), name);
    members.push(new Blob(member));
    offset += sizeOf(member);
  }
  const counts = [[2, files.length], [2, files.length], [4, sizeOf(directory)], [4, offset]];
  return [...members, ...directory, packed([4, 0x06054b50], [4, 0], ...counts, [2, 0])];
}

function download(name, pieces) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(pieces, { type: "application/octet-stream" }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  return name;
}

// Returns the name that it saved under.
function saveFiles() {
  const files = correctedFiles();
  return DATA.archive ? download(DATA.archive, zipped(files)) : download(files[0].name, files[0].pieces);
}
