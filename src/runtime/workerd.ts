let found: boolean | undefined;

/**
 * Whether this is Cloudflare's runtime, where each request has a context of its own. One request may
 * not wake another, and one that waits on no I/O is dropped, with no event.
 */
export function inWorkerd(): boolean {
  return found ??= globalThis.navigator?.userAgent === "Cloudflare-Workers";
}
