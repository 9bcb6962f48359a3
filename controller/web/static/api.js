// Asking the daemon.

const ANSWER_WITHIN_MS = 5000;

export class Refusal extends Error {}

export async function get(path) {
  // The bare address, since a browser will not fetch one that holds a password.
  const address = new URL(path, location.origin + location.pathname);
  const response = await fetch(address, { signal: AbortSignal.timeout(ANSWER_WITHIN_MS) });
  const body = await response.json();
  if (!response.ok) throw new Refusal(body.detail);
  return body;
}

/**
 * Keeps one part of the page fresh. Each call of the result runs `load` if its occasion is new, or
 * the last load is old. Only one load runs at a time, and none while the page is hidden.
 */
export function follower(everyMs, load, showFailure) {
  let loaded = { occasion: null, atMs: 0 };
  let isLoading = false;
  return async (status, ...news) => {
    const occasion = JSON.stringify(news);
    const isCurrent = occasion === loaded.occasion && performance.now() - loaded.atMs < everyMs;
    if (isLoading || isCurrent || document.hidden) return;
    isLoading = true;
    try {
      await load(status);
      loaded = { occasion, atMs: performance.now() };
    } catch (error) {
      showFailure(error.message);
    }
    isLoading = false;
  };
}
