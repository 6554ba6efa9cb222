// Starts Swagger UI. The Content-Security-Policy allows no inline script.

const spec = await (await fetch("/openapi.json")).json();
// Swagger UI does not show the roles that a bearer token needs.
for (const operation of Object.values(spec.paths).flatMap(Object.values)) {
  const roles = new Set((operation.security ?? []).flatMap(Object.values).flat());
  operation.summary += ` (${[...roles].sort().join(", ") || "anyone"})`;
}

const dark = matchMedia("(prefers-color-scheme: dark)");
dark.onchange = () => document.documentElement.classList.toggle("dark-mode", dark.matches);
dark.onchange();

SwaggerUIBundle({ spec, dom_id: "#operations", tagsSorter: "alpha", validatorUrl: null });
