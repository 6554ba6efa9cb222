// Keeps the element with data-stream up to date, and says when the server is lost.

const SILENCE_MS = 15000; // A pulled cable raises no error.
const RETRY_MS = 2000;

const region = document.querySelector("[data-stream]");
const connection = document.getElementById("connection");
const lost = document.getElementById("lost");
let source;
let timer;
let lastHeard = new Date();

// Nodes are changed in place, so that focus, scrolling, choices and charts survive an update.
function patchChildren(parent, wanted) {
  const nodes = [...wanted.childNodes];
  nodes.forEach((next, index) => {
    const here = parent.childNodes[index] ?? null;
    const match = next.id ? [...parent.children].find((child) => child.id === next.id) : here;
    if (match?.nodeName !== next.nodeName || match.id !== next.id) {
      parent.insertBefore(next, here);
      return;
    }
    if (match !== here) parent.insertBefore(match, here);
    patch(match, next);
  });
  while (parent.childNodes.length > nodes.length) parent.lastChild.remove();
}

function patch(node, next) {
  if (node.nodeName === "CANVAS" || node.isEqualNode(next)) return;
  if (node.nodeType !== Node.ELEMENT_NODE) {
    node.nodeValue = next.nodeValue;
    return;
  }
  for (const name of node.getAttributeNames()) {
    if (!next.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of next.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  patchChildren(node, next);
}

function show(isLive) {
  const text = isLive ? "Live" : "Not live";
  if (connection.textContent === text) return; // Or a screen reader repeats it.
  connection.textContent = text;
  connection.className = `state ${isLive ? "running" : "no_contact"}`;
  region.classList.toggle("stale", !isLive);
  lost.hidden = isLive;
  lost.textContent = isLive
    ? ""
    : `Lost the server. These figures are from ${lastHeard.toLocaleString()}. Trying again.`;
}

function after(delayMs, action) {
  clearTimeout(timer);
  timer = setTimeout(action, delayMs);
}

async function lose() {
  source.close();
  after(RETRY_MS, connect);
  // A stream does not say why it failed.
  const asked = await fetch("/api/v1/account", { signal: AbortSignal.timeout(1000) }).catch(() => null);
  if (asked?.status === 401) location.reload(); // It leads to signing in, and back here.
  else if (source.readyState === EventSource.CLOSED) show(false);
}

function hear(event) {
  const html = JSON.parse(event.data);
  if (html !== null) {
    const template = document.createElement("template");
    template.innerHTML = html;
    patchChildren(region, template.content);
  }
  lastHeard = new Date();
  show(true);
  after(SILENCE_MS, lose);
  document.dispatchEvent(new Event("live:update"));
}

// A hidden tab lets go of its stream: a browser allows only six connections to a server.
function connect() {
  source?.close();
  clearTimeout(timer);
  if (document.hidden) return;
  source = new EventSource(region.dataset.stream);
  source.onmessage = hear;
  source.onerror = lose;
  after(SILENCE_MS, lose);
}

document.addEventListener("visibilitychange", connect);
connect();
