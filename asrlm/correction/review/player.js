// Play a site from the person's own audio or video, which the browser reads from their disk.

const LEAD = 0.3;  // seconds before and after
const player = document.createElement("video");
const media = new Map();  // by the stem of its file's name
let playUntil = Infinity;

player.controls = true;
player.hidden = true;
player.addEventListener("timeupdate", () => {
  if (player.currentTime >= playUntil) player.pause();
});
player.addEventListener("pause", () => {
  if (player.paused) playUntil = Infinity;
});
player.addEventListener("loadedmetadata", () => player.classList.toggle("audio", !player.videoWidth));

function openMedia(files) {
  for (const file of files) {
    const stem = file.name.replace(/\.[^.]*$/, "").split(/\s+/).join("_");
    media.set(stem, { name: file.name, url: URL.createObjectURL(file) });
  }
}

// By the name of its recording or its file. With one recording in all, the latest file serves.
function mediaFor(entry) {
  const names = [entry.recording, DATA.files[entry.file].stem];
  const isAlone = DATA.files.length === 1 && ENTRIES.every((one) => one.recording === entry.recording);
  const named = [...media].find(([stem]) => names.some((name) => name === stem || name.startsWith(`${stem}.`)));
  return isAlone ? [...media.values()].at(-1) : named?.[1];
}

// Returns what went wrong, if anything did.
async function play(entry) {
  const file = mediaFor(entry);
  if (!file) return say("noMedia", { name: entry.recording });
  if (player.src !== file.url) player.src = file.url;
  if (player.readyState === player.HAVE_NOTHING && !player.error) {
    // A later click replaces these handlers, so that only the last one plays.
    await new Promise((done) => (player.onloadedmetadata = player.onerror = done));
  }
  player.hidden = false;
  player.currentTime = Math.max(entry.times[0] - LEAD, 0);
  playUntil = entry.times[1] + LEAD;
  try {
    await player.play();
  } catch (error) {
    if (error.name !== "AbortError") return say("badMedia", { name: file.name });
  }
  return "";
}
