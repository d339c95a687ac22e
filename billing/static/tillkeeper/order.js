// Keeps the order's page current, and copies the license key. The page works without it.
"use strict";

const order = () => document.getElementById("order");
let shown = order().innerHTML;
let pause = 1000;

function showCopyButtons() {
  if (navigator.clipboard) {
    document.querySelectorAll("[data-copy]").forEach((button) => (button.hidden = false));
  }
}

async function update() {
  try {
    const reply = await fetch(location.href, { cache: "no-store" });
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    const fresh = reply.ok && page.getElementById("order");
    // An unchanged page is left alone, so that a selection survives.
    if (fresh && fresh.innerHTML !== shown) {
      shown = order().innerHTML = fresh.innerHTML;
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

document.addEventListener("click", async ({ target }) => {
  if (target.dataset.copy) {
    await navigator.clipboard.writeText(target.dataset.copy);
    target.textContent = target.dataset.copied;
  }
});

showCopyButtons();
scheduleUpdate();
