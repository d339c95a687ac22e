// Copies license keys, and sends a form once on a double click. Every page works without it.
"use strict";

function showCopyButtons() {
  if (navigator.clipboard) {
    document.querySelectorAll("[data-copy]").forEach((button) => (button.hidden = false));
  }
}

document.addEventListener("click", async ({ target }) => {
  if (target.dataset.copy) {
    await navigator.clipboard.writeText(target.dataset.copy);
    target.dataset.label ??= target.textContent;
    target.textContent = target.dataset.copied;
    setTimeout(() => (target.textContent = target.dataset.label), 2000);
  }
});

// A second request would find a sign-in link used up, and the browser would show only that answer.
document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.ariaBusy) {
    event.preventDefault();
  } else {
    form.ariaBusy = "true";
    setTimeout(() => (form.ariaBusy = null), 3000);
  }
});

showCopyButtons();
