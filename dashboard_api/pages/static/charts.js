// Draws each figure that has data-chart, and again after every live update.

const PER_KG = [["t", 1e-3], ["kg", 1], ["g", 1e3], ["mg", 1e6]];
const MONTH = new Intl.DateTimeFormat("en", { month: "short", year: "numeric", timeZone: "UTC" });
const drawn = new Map();

const token = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const hours = (value) => `${value.toLocaleString("en", { maximumSignificantDigits: 5 })} h`;

function mass(kg, sizeKg = kg) {
  const [unit, factor] = PER_KG.find(([, perKg]) => Math.abs(sizeKg) * perKg >= 1) ?? PER_KG.at(-1);
  return `${(kg * factor).toLocaleString("en", { maximumSignificantDigits: 4 })} ${unit}`;
}

function options(unit) {
  const weigh = unit.name === "kg" ? mass : (value) => `${value.toLocaleString("en", { maximumSignificantDigits: 4 })} ${unit.name}`;
  const largest = (ticks) => Math.max(...ticks.map((tick) => Math.abs(tick.value)));
  const color = token("muted");
  const axis = (callback, grid) => ({
    beginAtZero: true,
    grid: { drawTicks: false, ...grid },
    border: { display: false },
    ticks: { color, padding: 6, maxTicksLimit: 6, callback },
  });
  const label = ({ dataset, parsed }) => `${dataset.label}: ${(dataset.yAxisID === "hours" ? hours : weigh)(parsed.y)}`;
  return {
    animation: false,
    maintainAspectRatio: false,
    interaction: { mode: "index", intersect: false },
    scales: {
      x: {
        type: "category",
        grid: { display: false },
        border: { color: token("line") },
        ticks: { color, maxRotation: 0, autoSkipPadding: 24, maxTicksLimit: 11 },
      },
      y: axis((kg, _, ticks) => weigh(kg, largest(ticks)), { color: token("line") }),
      hours: { ...axis(hours, { display: false }), position: "right", grace: "10%" },
    },
    plugins: {
      legend: { align: "end", onClick: null, labels: { color, boxWidth: 16, boxHeight: 10 } },
      tooltip: { filter: (item) => item.parsed.y !== null, callbacks: { label } },
    },
  };
}

// Baseline is an outline, actual is solid and hours are dashed, so that they differ by more than colour.
function datasets(data, pollutant, sum) {
  const line = { type: "line", borderWidth: 2, pointRadius: data.months.length > 12 ? 0 : 3 };
  const bar = { type: "bar", grouped: false, borderRadius: 2, borderWidth: 1, maxBarThickness: 48, categoryPercentage: 0.9 };
  const inUnit = (masses) => masses.map((kg) => kg && kg / data.unit.kg);
  const isMonthly = sum === "monthly";
  return [
    {
      ...line,
      label: "Engine hours",
      data: data.hours[sum],
      yAxisID: "hours",
      borderColor: token("warning"),
      backgroundColor: "transparent",
      borderWidth: 1.5,
      borderDash: [4, 3],
      pointRadius: isMonthly ? 1.5 : line.pointRadius,
    },
    {
      ...(isMonthly ? { ...bar, barPercentage: 0.6 } : line),
      label: `${pollutant.label} actual`,
      data: inUnit(pollutant.actual_kg[sum]),
      borderColor: token("actual"),
      backgroundColor: token("actual"),
    },
    {
      ...(isMonthly ? bar : { ...line, borderWidth: 1, fill: "-1" }),
      label: `${pollutant.label} baseline`,
      data: inUnit(pollutant.baseline_kg[sum]),
      borderColor: token("accent"),
      backgroundColor: token("accent-wash"),
    },
  ];
}

function draw(figure) {
  const name = figure.querySelector(".pollutant :checked")?.value ?? "pm";
  const sum = figure.querySelector(".sum :checked").value;
  const look = [name, sum, token("accent")].join();
  const data = JSON.parse(figure.dataset.chart);
  const labels = data.months.map((month) => (month ? MONTH.format(new Date(`${month}-01T00:00Z`)) : "…"));
  const sets = datasets(data, data.pollutants[name], sum);
  const state = drawn.get(figure);
  if (state?.look !== look) {
    state?.chart.destroy();
    const chart = new Chart(figure.querySelector("canvas"), { type: "bar", data: { labels, datasets: sets }, options: options(data.unit) });
    drawn.set(figure, { chart, look, source: figure.dataset.chart });
  } else if (state.source !== figure.dataset.chart) {
    // Only the numbers, so that an open tooltip stays.
    state.source = figure.dataset.chart;
    state.chart.data.labels = labels;
    state.chart.data.datasets.forEach((set, index) => (set.data = sets[index].data));
    state.chart.update();
  }
}

function drawAll() {
  for (const [figure, { chart }] of drawn) {
    if (!figure.isConnected) {
      chart.destroy();
      drawn.delete(figure);
    }
  }
  document.querySelectorAll("[data-chart]").forEach(draw);
}

Chart.defaults.font.family = token("font");
document.addEventListener("live:update", drawAll);
document.addEventListener("change", drawAll);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawAll);
drawAll();
