// Draws a machine's history, and fetches it again whenever the form changes.

const form = document.querySelector(".series-form");
const plot = document.getElementById("plot");
const FORMATS = { minute: "HH:mm", hour: "HH:mm", day: "d MMM", month: "MMM yyyy", year: "yyyy" };
const UNITS = [["year", 900], ["month", 90], ["day", 2], ["hour", 0.2], ["minute", 0]]; // From so many days.
let chart;
let request;

const token = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const wallClock = (text) => new Date(text).getTime(); // With no offset, it is shown just as it is written.

function dataset(field, points) {
  const data = points.map(([time, y]) => ({ x: wallClock(time), y }));
  const isAlone = ({ dataIndex }) => [-1, 1].every((side) => (data[dataIndex + side]?.y ?? null) === null);
  const color = token("accent");
  if (field.is_summed) return { type: "bar", data, backgroundColor: color, maxBarThickness: 16, barPercentage: 1 };
  return {
    type: "line",
    data,
    spanGaps: false,
    fill: "start",
    clip: 4,
    borderWidth: 1.5,
    borderJoinStyle: "round",
    borderColor: color,
    backgroundColor: token("accent-wash"),
    pointBackgroundColor: color,
    pointRadius: (point) => (isAlone(point) ? 1.5 : 0),
  };
}

// Estimates are an outline, so that they differ from measurements by more than colour.
function drawHours(holder) {
  const { steps, sources } = JSON.parse(holder.dataset.hours);
  const color = token("muted");
  const fills = { observed: "accent", meter: "actual", telematics: "telematics", reported: "reported", estimated: "warning-wash" };
  const hours = (value) => `${value.toLocaleString("en", { maximumFractionDigits: value < 1 ? 3 : 1 })} h`;
  const name = new Intl.DateTimeFormat("en", { month: "short", timeZone: "UTC", [steps[0].length > 7 ? "day" : "year"]: "numeric" });
  const datasets = sources.map((source) => ({
    label: source.label,
    data: source.hours,
    backgroundColor: token(fills[source.name] ?? "muted"),
    borderColor: token("warning"),
    borderWidth: source.name === "estimated" ? 1 : 0,
    maxBarThickness: 48,
  }));
  return new Chart(holder.querySelector("canvas"), {
    type: "bar",
    data: { labels: steps.map((step) => name.format(new Date(step))), datasets },
    options: {
      animation: false,
      maintainAspectRatio: false,
      interaction: { mode: "index", intersect: false },
      scales: {
        x: {
          stacked: true,
          grid: { display: false },
          border: { color: token("line") },
          ticks: { color, maxRotation: 0, autoSkipPadding: 32, maxTicksLimit: 12 },
        },
        y: {
          stacked: true,
          grid: { color: token("line"), drawTicks: false },
          border: { display: false },
          ticks: { color, padding: 8, maxTicksLimit: 6, callback: hours },
        },
      },
      plugins: {
        legend: { align: "end", onClick: null, labels: { color, boxWidth: 16, boxHeight: 10 } },
        tooltip: {
          filter: (item) => item.parsed.y > 0,
          callbacks: { label: (item) => `${item.dataset.label}: ${hours(item.parsed.y)}` },
        },
      },
    },
  });
}

function draw() {
  chart?.destroy();
  const hours = plot.querySelector("[data-hours]");
  chart = hours && drawHours(hours);
  const holder = plot.querySelector("[data-series]");
  if (!holder) return;
  const { field, start, end, points } = JSON.parse(holder.dataset.series);
  const [min, max] = [wallClock(start), wallClock(end)];
  const [unit] = UNITS.find(([, days]) => max - min >= days * 864e5) ?? UNITS.at(-1);
  const amount = (value, digits) => `${value.toLocaleString("en", { maximumFractionDigits: digits })} ${field.unit}`;
  const color = token("muted");
  chart = new Chart(holder.querySelector("canvas"), {
    data: { datasets: [dataset(field, points)] },
    options: {
      animation: false,
      maintainAspectRatio: false,
      interaction: { mode: "nearest", axis: "x", intersect: false },
      scales: {
        x: {
          type: "time",
          min,
          max,
          offset: false,
          time: { unit, displayFormats: FORMATS, tooltipFormat: "d MMM yyyy, HH:mm" },
          grid: { display: false },
          border: { color: token("line") },
          ticks: { color, maxRotation: 0, autoSkipPadding: 32, maxTicksLimit: 12 },
        },
        y: {
          beginAtZero: !["hour_meter_h", "total_fuel_l"].includes(field.name),
          grid: { color: token("line"), drawTicks: false },
          border: { display: false },
          ticks: { color, padding: 8, maxTicksLimit: 6, callback: (value) => amount(value, 4) },
        },
      },
      plugins: {
        legend: { display: false },
        tooltip: {
          displayColors: false,
          filter: (item) => item.parsed.y !== null,
          callbacks: { label: (item) => `${field.label}: ${amount(item.parsed.y, field.decimals)}` },
        },
      },
    },
  });
}

async function load() {
  // The machine's id comes from the address: a form would change a line break in it.
  const url = new URL(plot.dataset.source, location.href);
  for (const [name, value] of new FormData(form)) {
    if (name !== "machine") url.searchParams.set(name, value);
  }
  request?.abort();
  request = new AbortController();
  plot.ariaBusy = "true";
  try {
    const answer = await fetch(url, { signal: request.signal, redirect: "error" });
    if (!answer.ok) throw new Error(answer.statusText);
    plot.innerHTML = await answer.text();
    history.replaceState(null, "", url.search);
  } catch (error) {
    if (error.name === "AbortError") return;
    plot.innerHTML = '<p class="notice" role="alert">The chart could not be loaded. Reload the page.</p>';
  }
  plot.ariaBusy = null;
  draw();
}

Chart.defaults.font.family = token("font");
form.addEventListener("change", load);
form.addEventListener("submit", (event) => {
  event.preventDefault();
  load();
});
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
draw();
