// Comforts for the forms, which all work without them.

// A page left open in the cab still means "now": the server's, as a phone's clock may be off.
const reading = document.querySelector("form[data-now-ms]");
if (reading) {
  const { time: day, time_clock: clock } = reading.elements;
  const aheadMs = Number(reading.dataset.nowMs) - Date.now();
  let isFixed = false;
  // Back restores what was typed, with no event. Only a time that the page wrote itself may move on.
  let written = [day.defaultValue, clock.defaultValue];
  const tick = () => {
    if (isFixed || day.value !== written[0] || clock.value !== written[1]) return;
    // Swedish is written as ISO 8601.
    const now = new Date(Date.now() + aheadMs).toLocaleString("sv-SE", { timeZone: reading.dataset.zone });
    [day.value, clock.value] = written = [now.slice(0, 10), now.slice(11, 16)];
  };
  for (const field of [day, clock]) field.addEventListener("focus", () => (isFixed = true));
  reading.addEventListener("submit", () => {
    tick();
    isFixed = true;
  });
  setInterval(tick, 10_000);
}

addEventListener("change", ({ target: file }) => {
  if (!file.dataset.mostBytes) return;
  const mostBytes = Number(file.dataset.mostBytes);
  file.setCustomValidity(file.files[0]?.size > mostBytes ? `A file may have ${mostBytes / 1e6} MB at most.` : "");
});

// Confirm imports what was previewed, so a changed option needs a new preview first.
document.querySelector("[data-preview-options]")?.addEventListener("input", () => {
  document.querySelector("#confirm")?.setAttribute("disabled", "");
});

// Until Show is pressed, the form below still belongs to the machine that was shown before.
document.querySelector(".picker select")?.addEventListener("change", ({ target }) => {
  document.querySelector("form.entry")?.toggleAttribute("inert", !target.selectedOptions[0].defaultSelected);
});

const printButton = document.querySelector("[data-print]");
printButton?.removeAttribute("hidden");
printButton?.addEventListener("click", () => print());

document.querySelector("[aria-invalid=true]")?.focus();
