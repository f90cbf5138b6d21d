/** The guard of `access: "open"`, which keeps out only the web pages of strangers. */
import type { CorsOptions } from "../protocol/cors.ts";
import { ownAddresses } from "../runtime/identity.ts";

interface BrowserRequest {
  requestHeader: Headers;
  requestMethod: string;
  url: string;
}

const ipAddress = /^([\d.]+|\[.+\])$/;
const loopback = /^(localhost|127\.[\d.]+|0\.0\.0\.0|\[::1?\]|\[::ffff:7f[\da-f]{2}:[\da-f]+\])$/;

/**
 * A page can point its own name at a private address (DNS rebinding), and is then on the same origin
 * as the server. So a browser's request must come from, and go to, a host that no stranger can own.
 *
 * A stranger can own an IP address too. CORS keeps such a page out, unless it allows every origin.
 */
export function openGuard(
  allowedHosts: readonly string[],
  cors: CorsOptions | undefined,
): (request: BrowserRequest) => string | undefined {
  const allowed = checkedHosts(allowedHosts);
  const corsOrigins: string[] = [cors?.origins ?? []].flat();
  const listedOrigins = new Set(corsOrigins.map(originOf).filter(Boolean));
  return ({ requestHeader, requestMethod, url }) => {
    const origin = requestHeader.get("origin");
    // A browser sends no Origin with a GET to the page's own origin.
    if (origin === null && requestMethod !== "GET") return undefined;
    const [serverHost, pageHost] = [hostNameOf(url), hostNameOf(origin ?? url)];
    for (const host of [serverHost, pageHost]) {
      if (host === "localhost" || ipAddress.test(host) || allowed.has(host)) continue;
      return `browsers may not use the host "${host || "null"}" while access is "open": ` +
        "use localhost or an IP address, or add the host to allowedHosts";
    }
    const isKnown = (): boolean =>
      pageHost === serverHost || loopback.test(pageHost) || allowed.has(pageHost) ||
      listedOrigins.has(originOf(origin!)) ||
      ownAddresses().includes(pageHost.replace(/[[\]]/g, ""));
    if (!corsOrigins.includes("*") || isKnown()) return undefined;
    return `a page from ${pageHost} may not call while access is "open" and CORS allows every ` +
      "origin: add its address to allowedHosts";
  };
}

function checkedHosts(allowedHosts: readonly string[]): Set<string> {
  if (!Array.isArray(allowedHosts)) {
    throw new TypeError("allowedHosts must be a list of host names");
  }
  return new Set(allowedHosts.map((host: string) => {
    const name = /^[^/*\s]+$/.test(host) && hostNameOf(`http://${host}`);
    if (name) return name;
    throw new TypeError(
      `allowedHosts has ${JSON.stringify(host)}: write a host name, such as "admin.example.com"`,
    );
  }));
}

function hostNameOf(url: string): string {
  return URL.canParse(url) ? new URL(url).hostname : "";
}

function originOf(url: string): string {
  return URL.canParse(url) ? new URL(url).origin : "";
}
