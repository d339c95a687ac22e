// The theme opens its menus and filters from elements that only a pointer can reach.
document.addEventListener("DOMContentLoaded", () => {
  for (const control of document.querySelectorAll(":is(a:not([href]), span, div)[x-on\\:click]")) {
    if (getComputedStyle(control).cursor !== "pointer") continue;
    control.tabIndex = 0;
    control.role = "button";
    control.addEventListener("keydown", (event) => {
      if (event.target !== control || !["Enter", " "].includes(event.key)) return;
      event.preventDefault();
      control.click();
    });
  }
});
