// Keeps the order's page current. The page works without it.
"use strict";

const order = () => document.getElementById("order");
// Without what differs on every load: form tokens, and copy buttons that were since shown.
const essence = (node) => node.innerHTML.replace(/<input[^>]*csrfmiddleware[^>]*>| hidden=""/g, "");
let shown = essence(order());
let pause = 1000;

async function update() {
  try {
    const reply = await fetch(location.href, { cache: "no-store" });
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    const fresh = reply.ok && page.getElementById("order");
    // An unchanged page is left alone, so that a selection survives.
    if (fresh && essence(fresh) !== shown) {
      shown = essence(fresh);
      order().innerHTML = fresh.innerHTML;
      order().toggleAttribute("data-keeps-updating", fresh.hasAttribute("data-keeps-updating"));
      document.title = page.title;
      showCopyButtons();
      pause = 1000;
    }
  } catch {
    // Offline for now; the next turn asks again.
  }
  scheduleUpdate();
}

function scheduleUpdate() {
  if (order().hasAttribute("data-keeps-updating")) {
    setTimeout(update, pause);
    pause = Math.min(pause * 1.2, 30000);
  }
}

scheduleUpdate();
