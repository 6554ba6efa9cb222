// A second tap on a slow connection would send the form, and its photograph, all over again.
const RESEND_AFTER_MS = 5000;
const sentAt = new Map();
addEventListener("submit", (event) => {
  if (!event.target.matches("[method=post]")) return;
  if (event.timeStamp - (sentAt.get(event.target) ?? -Infinity) < RESEND_AFTER_MS) return event.preventDefault();
  sentAt.set(event.target, event.timeStamp);
  // A photograph can take a minute to send from a field.
  if (event.target.elements.attachment?.files.length) event.submitter?.classList.add("sending");
});
addEventListener("pageshow", () => {
  sentAt.clear();
  document.querySelector(".sending")?.classList.remove("sending");
});
