// Conveniences only. Every screen also works as a plain form, and the server checks everything.
"use strict";

const POLL_MILLISECONDS = 200;

function bytesChosen(form) {
  let total = 0;
  for (const input of form.querySelectorAll("input[type=file]")) {
    for (const file of input.files) {
      total += file.size;
    }
  }
  return total;
}

function watchDropZone(input) {
  const zone = input.closest(".drop");
  const prompt = zone.querySelector(".prompt");
  const emptyPrompt = prompt.cloneNode(true);
  const refusal = input.closest(".field").querySelector(".too-large");

  input.addEventListener("dragenter", () => zone.classList.add("is-over"));
  input.addEventListener("dragleave", () => zone.classList.remove("is-over"));
  input.addEventListener("drop", () => zone.classList.remove("is-over"));
  input.addEventListener("change", () => {
    const isTooLarge = bytesChosen(input.form) > Number(input.form.dataset.mostBytes);
    refusal.hidden = !isTooLarge;
    if (isTooLarge) {
      refusal.textContent = input.form.dataset.tooLarge;
      input.value = "";
    }
    const names = Array.from(input.files, (file) => file.name);
    zone.classList.toggle("is-chosen", names.length > 0);
    if (names.length === 0) {
      prompt.replaceChildren(...emptyPrompt.cloneNode(true).childNodes);
      return;
    }
    prompt.textContent = `Ready to add: ${names.join(", ")}`;
    if ("sends" in input.dataset) {
      input.form.requestSubmit();
    }
  });
}

async function followProgress(bar) {
  const label = document.getElementById("progress-label");
  let status;
  try {
    const response = await fetch(bar.dataset.status);
    status = await response.json();
  } catch {
    label.textContent = "The page has stopped. Run ermab app again, and open its new address.";
    return;
  }
  if (!status.running) {
    location.reload();
    return;
  }
  if (status.progress) {
    const { title, done, total } = status.progress;
    bar.max = total;
    bar.value = done;
    label.textContent = `${title}: ${done} of ${total}`;
  }
  setTimeout(followProgress, POLL_MILLISECONDS, bar);
}

// A file that misses its drop zone would otherwise open in place of the page.
for (const type of ["dragover", "drop"]) {
  document.addEventListener(type, (event) => {
    if (event.target.type !== "file") {
      event.preventDefault();
    }
  });
}
document.querySelectorAll("input[type=file]").forEach(watchDropZone);
document.querySelectorAll("progress[data-status]").forEach(followProgress);
