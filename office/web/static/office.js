// Keeps the page up to date: waits for a change, fetches the page again, and alters only what differs,
// so that scrolling, selected text and half-typed searches stay.
"use strict";

const PAUSE_MS = 250;
const HURRY_MS = 3000;
const RETRY_MS = 2000;
const PATIENCE_MS = 30000;

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const parse = (html) => new DOMParser().parseFromString(html, "text/html");

// Built from the origin, since fetch refuses an address that holds a password.
const absolute = (address) => new URL(address, location.origin + location.pathname);

function get(address) {
  return fetch(absolute(address), { headers: { Accept: "text/html" }, signal: AbortSignal.timeout(PATIENCE_MS) });
}

function morph(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.id !== fresh.id) {
    old.replaceWith(fresh);
  } else if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue === fresh.nodeValue) return;
    old.nodeValue = fresh.nodeValue;
    old.parentElement.closest(".watched")?.animate([{ background: "#f3c665" }, {}], 2500);
  } else if (!old.isEqualNode(fresh) && !old.hasAttribute("data-own")) { // data-own: a script fills it in
    for (const name of old.getAttributeNames()) {
      if (!fresh.hasAttribute(name)) old.removeAttribute(name);
    }
    for (const { name, value } of fresh.attributes) {
      if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    }
    if (old.id === "map") return;
    const olds = [...old.childNodes];
    const news = [...fresh.childNodes];
    news.forEach((node, index) => (olds[index] ? morph(olds[index], node) : old.append(node)));
    olds.slice(news.length).forEach((node) => node.remove());
  }
}

// The map can be large, so it is fetched apart, at the width that it has, and only when it has changed.
async function drawMap() {
  const map = document.getElementById("map");
  if (!map || map.busy) return;
  const width = Math.min(Math.max(Math.round(map.clientWidth / 20) * 20, 340), 1000);
  const wanted = `${map.dataset.version} ${width}`;
  if (map.drawn === wanted) return;
  map.busy = true;
  const response = await get(`${map.dataset.route}?width=${width}`).catch(() => null);
  const svg = response?.ok && (await response.text().catch(() => null));
  map.busy = false;
  if (!svg) return; // the next refresh tries again
  map.replaceChildren(...parse(svg).body.childNodes);
  map.drawn = wanted;
  drawMap();
}

let refreshes = 0;
let shown = 0;

async function refresh() {
  const [number, address] = [++refreshes, location.search];
  const fresh = parse(await (await get(address)).text());
  if (number < shown || address !== location.search) return; // the page has moved on since it was asked for
  shown = number;
  const page = fresh.getElementById("page");
  if (!page) throw new Error("The answer is not from the office.");
  morph(document.getElementById("page"), page);
  document.title = fresh.title;
  drawMap();
}

let hurryUntil = 0;
let endPause = () => {};

// After a person's own change its results come one after the other, and each is shown at once.
function hurry() {
  hurryUntil = performance.now() + HURRY_MS;
  endPause();
}

async function pause(ms) {
  if (performance.now() < hurryUntil) return;
  await Promise.race([sleep(ms), new Promise((resolve) => (endPause = resolve))]);
}

async function follow() {
  const lost = document.getElementById("lost");
  let heard = new Date();
  for (let wait; (wait = document.getElementById("page").dataset.wait); ) {
    // A browser has few connections for each server, so a hidden tab holds none.
    while (document.hidden) {
      await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
    }
    try {
      if (lost.hidden) await get(wait);
      const start = performance.now();
      await refresh();
      heard = new Date();
      lost.hidden = true;
      // A slow answer means a busy office or a thin link, so leave it more room.
      await pause(Math.min(Math.max(PAUSE_MS, performance.now() - start), RETRY_MS));
    } catch {
      lost.textContent =
        `The office does not answer. This is the page of ${heard.toISOString().slice(11, 19)} UTC.`;
      lost.hidden = false;
      await sleep(RETRY_MS);
    }
  }
}

// Picking a reading or an occupation changes the address, but leaves the page where it is.
document.addEventListener("click", async (event) => {
  const link = event.target.closest("a.pick");
  if (!link || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  const address = new URL(link.getAttribute("href"), location.href);
  history.replaceState(null, "", address);
  await refresh().catch(() => location.reload());
  document.getElementById("picked")?.scrollIntoView({ block: "nearest" });
});

document.querySelector("svg [aria-current]")?.scrollIntoView({ block: "nearest", inline: "center" });
addEventListener("resize", drawMap);
drawMap();
follow();
