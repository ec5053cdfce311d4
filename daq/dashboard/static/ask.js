const TIMEOUT_MS = 4000;

export class NoAnswer extends Error {}
export class Refusal extends NoAnswer {}

/** The server's answer, if it comes in time. Parameters that are null are left out. */
export async function ask(path, parameters) {
  const url = new URL(path, location.origin + location.pathname);
  for (const [name, value] of Object.entries(parameters)) {
    if (value !== null) url.searchParams.set(name, value);
  }
  let response, text;
  try {
    response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    text = await response.text();
  } catch {
    throw new NoAnswer("The dashboard does not answer.");
  }
  if (!response.ok) throw new Refusal(text);
  return JSON.parse(text);
}

/** Sends a change or an order, and returns the response. It waits for as long as the server does. */
export async function post(path, recording, body) {
  const url = new URL(path, location.origin + location.pathname);
  if (recording !== null) url.searchParams.set("recording", recording);
  const headers = { "Content-Type": "application/json" };
  let response;
  try {
    response = await fetch(url, { method: "POST", headers, body: JSON.stringify(body) });
  } catch {
    throw new NoAnswer("The dashboard does not answer.");
  }
  if (!response.ok) throw new Refusal(await response.text());
  return response;
}
