// Comforts for the upload, which works without them: no minutes spent sending what would be refused.

const form = document.querySelector("#upload");
if (form) {
  const { mostBytes, mostBytesAtOnce } = form.dataset;
  const inputs = [...form.querySelectorAll("input[type=file]")];
  const sending = document.querySelector("#sending");

  form.addEventListener("change", () => {
    const allBytes = inputs.flatMap((input) => [...input.files]).reduce((sum, file) => sum + file.size, 0);
    for (const input of inputs) {
      const large = [...input.files].find((file) => file.size > Number(mostBytes));
      let problem = "";
      if (large) problem = `${large.name} is over ${mostBytes / 1e6} MB.`;
      else if (input.files.length && allBytes > Number(mostBytesAtOnce)) problem = `Send ${mostBytesAtOnce / 1e6} MB at most at once.`;
      input.setCustomValidity(problem);
    }
  });
  form.addEventListener("submit", () => (sending.textContent = "Sending. Keep this page open."));
  window.addEventListener("pageshow", () => (sending.textContent = ""));
}

document.querySelector("[aria-invalid=true]")?.focus();
