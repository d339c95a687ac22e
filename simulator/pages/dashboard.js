// A form or button with data-path calls the control API; the page then reloads to show the result.

function fieldsOf(form) {
  const fields = {};
  for (const input of form.elements) {
    if (!input.name) continue;
    if (input.type === "checkbox") fields[input.name] = input.checked;
    else if (input.value === "") continue;
    else fields[input.name] = input.type === "number" ? input.valueAsNumber : input.value;
  }
  return fields;
}

async function call({ path, method = "POST" }, body) {
  const problem = document.getElementById("problem");
  try {
    const reply = await fetch(`/control/${path}`, { method, body });
    if (reply.ok) return location.reload();
    problem.textContent = (await reply.json()).error;
  } catch {
    problem.textContent = "The simulator does not answer.";
  }
  problem.hidden = false;
}

document.addEventListener("submit", (event) => {
  event.preventDefault();
  call(event.target.dataset, JSON.stringify(fieldsOf(event.target)));
});

document.addEventListener("click", (event) => {
  const data = event.target.closest("button[data-path]")?.dataset;
  if (data && (!data.confirm || confirm(data.confirm))) call(data, data.body);
});
