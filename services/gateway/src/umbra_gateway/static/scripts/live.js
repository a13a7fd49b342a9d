// Replaces each `data-region` that changed, for as long as the page names an address to refresh from.
import { all, one } from "./dom.js";
import { draftsIn, putBack } from "./drafts.js";

const PAUSE_MS = 2000;
// The address may leave out what is costly, so the whole page is read now and then, and at
// once when its `data-situation` changes.
const WHOLE_PAGE_EVERY = 15;
const FOCUSABLE = "a, button, summary, input, select";

// As the server wrote them, before any script.
const shown = new Map(all("[data-region]").map((region) => [region.id, region.innerHTML]));

const isSameControl = (a, b) =>
  a.tagName === b.tagName &&
  a.getAttribute("href") === b.getAttribute("href") &&
  (a.href || a.textContent === b.textContent);

function replace(region, fresh) {
  const focused = all(FOCUSABLE, region).find((each) => each === document.activeElement);
  const opened = all("details[open][id]", region).map((each) => each.id);
  const drafts = draftsIn(region);
  region.replaceChildren(...fresh.childNodes);
  putBack(drafts);
  for (const details of all("details", region)) details.open ||= opened.includes(details.id);
  if (!focused) return;
  const successor = all(FOCUSABLE, region).find((each) => isSameControl(each, focused));
  successor?.focus({ preventScroll: true });
}

async function read(url) {
  try {
    const response = await fetch(url);
    // The session has ended, and the login page comes back here.
    if (response.redirected) location.reload();
    return response.ok && new DOMParser().parseFromString(await response.text(), "text/html");
  } catch {
    return null;
  }
}

const situationOf = (page) => one("main", page).dataset.situation;

export async function keepFresh(prepare) {
  let url = one("main").dataset.live;
  let situation = situationOf(document);
  for (let round = 1; url; round++) {
    await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
    if (document.hidden) continue;
    let page = await read(round % WHOLE_PAGE_EVERY ? url : location.href);
    if (page && situationOf(page) !== situation) page = await read(location.href);
    one("#stale").hidden = Boolean(page);
    if (!page || one("dialog[open], [aria-busy]")) continue;
    for (const fresh of all("[data-region]", page)) {
      const region = document.getElementById(fresh.id);
      if (!region || shown.get(fresh.id) === fresh.innerHTML) continue;
      shown.set(fresh.id, fresh.innerHTML);
      prepare(fresh);
      replace(region, fresh);
    }
    url = one("main", page).dataset.live;
    situation = situationOf(page);
  }
}
