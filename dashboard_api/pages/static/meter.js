// A reading link's code follows the "#", which only the browser sees. This sends it as a form would.

async function openLink(form, code) {
  form.elements.code.value = code;
  const response = await fetch(form.action, { method: "POST", body: new URLSearchParams(new FormData(form)) });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  // In place, so that Back and Reload come to this address again.
  document.querySelector("main").replaceWith(page.querySelector("main"));
}

const opening = document.querySelector("form[data-opens]");
if (opening && location.hash) {
  // With no connection the form stays, filled in, for another try.
  openLink(opening, location.hash.slice(1)).catch(() => {});
}
// The next machine's code may be scanned into the same tab.
addEventListener("hashchange", () => {
  if (/^#[0-9a-f]{8,}$/.test(location.hash)) location.reload();
});
