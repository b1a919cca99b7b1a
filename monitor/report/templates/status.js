// Fetches this page again and swaps in the parts that changed. Without scripts, links and reloading still work.
"use strict";

const EVERY_MS = 2000;
const connection = document.getElementById("connection");
let timer, latest, pointedAt = 0, answeredAt = new Date();

function parts(page) {
  return [...page.querySelectorAll("main [id]")];
}

// A part stays as it is while someone reads an opened outlier, selects its text or aims at one of its links.
function inUse(part) {
  const selection = getSelection();
  return part.hasAttribute("data-pinned")
    || (!selection.isCollapsed && selection.containsNode(part, true))
    || (part.matches(":hover") && Date.now() - pointedAt < EVERY_MS);
}

function show(page, navigated) {
  const focused = document.activeElement.getAttribute("href");
  const focusedIn = document.activeElement.closest("main [id]")?.id;
  const scrolled = document.getElementById("outliers")?.scrollTop ?? 0;
  const ids = (each) => parts(each).map((part) => part.id).join();
  document.title = page.title;
  if (navigated || ids(page) !== ids(document)) {
    document.querySelector("main").replaceWith(page.querySelector("main"));
  } else {
    for (const fresh of parts(page)) {
      const part = document.getElementById(fresh.id);
      if (!inUse(part) && !part.isEqualNode(fresh)) part.replaceWith(fresh);
    }
  }
  document.getElementById("outliers")?.scrollTo(0, scrolled);
  const links = document.getElementById(focusedIn)?.querySelectorAll("a") ?? [];
  [...links].find((link) => link.getAttribute("href") === focused)?.focus({ preventScroll: true });
}

function report(live) {
  const words = live ? "Live" : `No answer since ${answeredAt.toLocaleTimeString()}`;
  if (connection.textContent !== words) connection.textContent = words;
  connection.className = `pill ${live ? "good" : "bad"}`;
  connection.hidden = false;
  document.body.classList.toggle("stale", !live);
}

async function refresh(navigated = false) {
  clearTimeout(timer);
  const request = (latest = Symbol());
  let page;
  if (navigated || !document.hidden) {
    try {
      const response = await fetch(location.href, { signal: AbortSignal.timeout(5 * EVERY_MS) });
      page = new DOMParser().parseFromString(await response.text(), "text/html");
    } catch {
      // Reported below.
    }
    if (request !== latest) return;
    const live = Boolean(page?.getElementById("models"));
    if (live) {
      answeredAt = new Date();
      show(page, navigated);
      navigated = false;
    }
    report(live);
  }
  timer = setTimeout(refresh, EVERY_MS, navigated);
}

document.addEventListener("click", async (event) => {
  const link = event.target.closest("a[href]");
  if (!link?.getAttribute("href").startsWith("?") || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  history.pushState(null, "", link.getAttribute("href"));
  await refresh(true);
  if (!link.matches(".model, .row")) document.getElementById("outlier")?.scrollIntoView({ block: "nearest" });
});
document.addEventListener("pointermove", () => (pointedAt = Date.now()));
addEventListener("popstate", () => refresh(true));

report(true);
timer = setTimeout(refresh, EVERY_MS);
