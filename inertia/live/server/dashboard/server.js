// Requests to the monitor. A failure is thrown with the server's own words, and its HTTP status.

const TIMEOUT_MS = 20000;

async function ask(path, options, timeoutMs = TIMEOUT_MS) {
  const response = await fetch(path, { cache: "no-store", signal: AbortSignal.timeout(timeoutMs), ...options });
  if (response.ok) return response.json();
  const { detail } = await response.json().catch(() => ({}));
  const message = typeof detail === "string" ? detail : `HTTP ${response.status}`;
  throw Object.assign(new Error(message), { status: response.status });
}

export const get = (path, query = {}, timeoutMs) => ask(`${path}?${new URLSearchParams(query)}`, {}, timeoutMs);

export const post = (path, body) =>
  ask(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
