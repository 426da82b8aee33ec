const kind = document.getElementById("kind");
const search = document.getElementById("search");

function filter() {
  const wanted = search.value.trim().toLowerCase();
  let shown = 0;
  for (const utterance of document.querySelectorAll("article")) {
    const kindMatches = kind.value === "all" || utterance.dataset.kind === kind.value;
    utterance.hidden = !(kindMatches && utterance.dataset.text.includes(wanted));
    shown += !utterance.hidden;
  }
  document.getElementById("count").textContent = `${shown} shown`;
}

kind.addEventListener("change", filter);
search.addEventListener("input", filter);
filter();
