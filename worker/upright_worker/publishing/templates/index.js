const body = document.querySelector("#recordings tbody");
const rows = body ? [...body.rows] : [];
const headings = [...document.querySelectorAll("#recordings thead th")];
const collator = new Intl.Collator("en", { numeric: true });

function sortBy(heading) {
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const numeric = heading.classList.contains("number");
  const keyed = rows.map((row) => {
    const text = row.cells[heading.cellIndex].textContent.trim();
    const key = numeric ? parseFloat(text) : text;
    return { row, key, unknown: key === "" || Number.isNaN(key) };
  });
  const compare = numeric ? (a, b) => a - b : collator.compare;
  // Unknown is not zero, so it goes last either way.
  keyed.sort((a, b) => (a.unknown || b.unknown ? a.unknown - b.unknown : direction * compare(a.key, b.key)));
  body.replaceChildren();
  for (const { row } of keyed) body.append(row);
  for (const other of headings) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
}

function search(query) {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  for (const row of rows) {
    row.searchText ??= [...row.cells].map((cell) => cell.textContent).join("\n").toLowerCase();
    row.hidden = !words.every((word) => row.searchText.includes(word));
  }
  const shown = rows.filter((row) => !row.hidden).length;
  document.getElementById("shown").textContent = words.length ? `${shown} of ${rows.length}` : "";
}

// Worked out here, since a page that a stopped worker left behind must not look fresh.
function age(time) {
  const minutes = Math.max(0, Math.round((Date.now() - Date.parse(time.dateTime)) / 60000));
  if (minutes < 120) return `${minutes} min`;
  return minutes < 2880 ? `${Math.round(minutes / 60)} h` : `${Math.round(minutes / 1440)} days`;
}

for (const heading of headings) heading.addEventListener("click", () => sortBy(heading));
document.getElementById("search").addEventListener("input", (event) => search(event.target.value));
for (const time of document.querySelectorAll("time")) time.append(` (${age(time)} ago)`);
