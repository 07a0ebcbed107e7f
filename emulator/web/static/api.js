// Requests to the server, each with the token from the page's address.

const token = new URLSearchParams(location.search).get("token") ?? "";

/** The server answered, and said no. */
export class Refusal extends Error {}

export class Unreachable extends Error {}

function gone() {
  throw new Unreachable("wsnemu has stopped.");
}

async function request(path, options) {
  const headers = { Authorization: `Bearer ${encodeURIComponent(token)}` };
  const response = await fetch(`api/${path}`, { ...options, headers }).catch(gone);
  if (response.ok) return response.json().catch(gone);
  const { error } = await response.json().catch(() => ({ error: response.statusText }));
  throw new Refusal(error);
}

export function get(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== undefined);
  return request(`${path}?${new URLSearchParams(given)}`);
}

export function control(command) {
  return request("control", { method: "POST", body: JSON.stringify(command) });
}
