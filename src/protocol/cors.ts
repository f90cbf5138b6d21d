/** Which web pages on other origins may call a server. */
export interface CorsOptions {
  /** Origins such as `"https://app.example.com"`, or `"*"` for any. */
  origins: readonly string[] | "*";
  /** Whether those pages may send cookies and client certificates. The default is false. */
  credentials?: boolean;
  /** How long a browser may cache a preflight. The default is 7200, the most that Chromium keeps. */
  maxAgeSeconds?: number;
}

type HeaderRecord = Record<string, string>;

/** The CORS rules of a server, for any HTTP library to apply. */
export interface Cors {
  /** The whole answer to a preflight, or undefined if the request is not one. */
  preflight(
    method: string,
    header: (name: string) => string | null | undefined,
  ): { status: number; headers: HeaderRecord } | undefined;
  /** What to append to a response that already has the headers in `names`. */
  responseHeaders(origin: string | null | undefined, names: Iterable<string>): HeaderRecord;
}

/** Throws for options that are mistaken or unsafe. */
export function createCors(options: CorsOptions): Cors {
  const { credentials = false, maxAgeSeconds = 7200 } = options;
  const origins = checkedOrigins(options.origins === "*" ? ["*"] : options.origins, credentials);
  if (!Number.isInteger(maxAgeSeconds) || maxAgeSeconds < 0) {
    throw new TypeError(`cors.maxAgeSeconds must be a whole number, but is ${maxAgeSeconds}`);
  }

  function allow(origin: string | null | undefined): HeaderRecord | undefined {
    if (!origin || !(origins.has("*") || origins.has(origin))) return undefined;
    return {
      "access-control-allow-origin": origins.has("*") ? "*" : origin,
      ...credentials && { "access-control-allow-credentials": "true" },
    };
  }

  return {
    preflight(method, header) {
      if (method !== "OPTIONS" || !header("access-control-request-method")) return undefined;
      const vary = "origin, access-control-request-headers";
      const allowed = allow(header("origin"));
      if (allowed === undefined) return { status: 403, headers: { vary } };
      // Metadata may have any name, so a listed origin may send whatever it asks to.
      const asked = header("access-control-request-headers");
      const headers = {
        ...allowed,
        ...asked && { "access-control-allow-headers": asked },
        "access-control-allow-methods": "POST, GET",
        "access-control-max-age": String(maxAgeSeconds),
        vary,
      };
      return { status: 204, headers };
    },
    responseHeaders(origin, names) {
      const allowed = allow(origin);
      if (allowed === undefined) return { vary: "origin" };
      // By name, because browsers ignore "*" here when credentials are on.
      const exposed = new Set(["grpc-status", "grpc-message", "grpc-status-details-bin", ...names]);
      return {
        ...allowed,
        "access-control-expose-headers": [...exposed].join(", "),
        vary: "origin",
      };
    },
  };
}

/** A copy of a response's headers, with CORS if there is any. */
export function withCors(
  header: Headers | undefined,
  cors: Cors | undefined,
  origin: string | null | undefined,
): Headers {
  const copy = new Headers(header);
  const added = cors?.responseHeaders(origin, copy.keys()) ?? {};
  for (const [name, value] of Object.entries(added)) copy.append(name, value);
  return copy;
}

function checkedOrigins(origins: readonly string[], credentials: boolean): Set<string> {
  if (!Array.isArray(origins)) {
    throw new TypeError(`cors.origins must be a list or "*", but is ${JSON.stringify(origins)}`);
  }
  return new Set(origins.map((origin: string) => {
    // Any page can take the origin "null", by way of a sandboxed frame.
    if (origin === "*" || origin === "null") {
      if (!credentials) return origin;
      throw new TypeError(
        `cors.origins has "${origin}" while cors.credentials is on, which lets any site act as ` +
          "your users: list the origins",
      );
    }
    if (!/^[a-z][a-z\d+.-]*:\/\/[^/?#*@\s]+\/?$/i.test(origin) || !URL.canParse(origin)) {
      throw new TypeError(
        `cors.origins has ${JSON.stringify(origin)}, which is not an origin: write a scheme and ` +
          'a host, such as "https://app.example.com"',
      );
    }
    const { protocol, host } = new URL(origin);
    return `${protocol}//${host}`;
  }));
}
