/** What the address bar says: where the services are, which view is open, and perhaps a token. */
import { Store } from "./store.ts";
import { stored } from "./stored.ts";

export interface Route {
  path: string[];
  query: URLSearchParams;
}

const segments = location.pathname.replace(/\/$/, "").split("/");
const depth = Number(document.documentElement.dataset.depth);

/** The page's own address, less the console's path. */
export const baseUrl = location.origin + segments.slice(0, segments.length - depth).join("/");

export const token = stored("sessionStorage", `token ${baseUrl}`);

export const route = new Store<Route>({ path: [], query: new URLSearchParams() });

/** The settings that every link keeps: the chosen instance and the time range. */
export const carried = new Store<Record<string, string>>({});

/** A link to a view. An empty value in `query` drops a setting that would be carried along. */
export function href(path: (string | bigint)[], query: Record<string, string> = {}): string {
  // The first spread only puts the view's own settings before the carried ones in the URL.
  return hashOf(path, { ...query, ...carried.value, ...query });
}

function hashOf(path: (string | bigint)[], query: Record<string, string>): string {
  const search = String(new URLSearchParams(Object.entries(query).filter(([, value]) => value)));
  const where = path.map((part) => encodeURIComponent(String(part))).join("/");
  return search ? `#/${where}?${search}` : `#/${where}`;
}

/** Keeps a view's setting in its URL, without adding to the browser's history. */
export function setQuery(name: string, value: string): void {
  const { path, query } = route.value;
  history.replaceState(null, "", hashOf(path, { ...Object.fromEntries(query), [name]: value }));
  readAddress();
}

/** Follows the address bar, and takes a token out of it: `#token=T`, or `#/view?token=T`. */
export function readAddress(): void {
  const hash = location.hash.replace(/^#(?=token=)/, "#/?");
  const [, where, search] = /^#?([^?]*)\??(.*)$/s.exec(hash)!;
  const path = where.split("/").filter(Boolean).map(decode);
  // Not through URLSearchParams, which would read the "+" of a base64 token as a space.
  const given = /(?:^|&)token=([^&]*)/.exec(search)?.[1];
  const query = new URLSearchParams(search);
  if (given !== undefined) {
    query.delete("token");
    history.replaceState(null, "", hashOf(path, Object.fromEntries(query)));
    if (isSendable(decode(given))) token.set(decode(given));
  }
  route.set({ path, query });
}

/** Takes a token as people paste it: alone, in its header, or in the printed link. */
export function tokenIn(pasted: string): string | undefined {
  const inLink = /#token=(\S+)/.exec(pasted)?.[1];
  const found = inLink
    ? decode(inLink)
    : pasted.trim().replace(/^"?(?:authorization:\s*)?bearer\s+(.*?)"?$/i, "$1");
  return isSendable(found) ? found : undefined;
}

function isSendable(text: string): boolean {
  return /^[ -~]+$/.test(text);
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
