import type { HandlerContext } from "@connectrpc/connect";
import type { CorsOptions } from "../protocol/cors.ts";
import { clusterAdvice, consoleToken } from "./console-token.ts";
import { openGuard } from "./open-access.ts";

/** What an access check may look at: the parts of a handler's context that need no body. */
export type AccessContext = Pick<
  HandlerContext,
  "service" | "method" | "requestMethod" | "requestHeader" | "url" | "signal" | "values"
>;

/** Lets a call in by returning true. Any other result refuses it, and so does a throw. */
export type AccessCheck = (context: AccessContext) => boolean | Promise<boolean>;

/** Who may call the admin services: anyone, holders of a token, or those that a check lets in. */
export type Access = "open" | { token: string | readonly string[] } | AccessCheck;

/** Says why a call is refused and how to get in, or gives undefined to let it in. */
export type Guard = (context: AccessContext) => string | undefined | Promise<string | undefined>;

/** Throws for settings that would lock everyone out, or let everyone in by accident. */
export function createGuard(
  access: Access | undefined,
  allowedHosts: readonly string[] = [],
  cors?: CorsOptions,
): Guard {
  if (access === undefined) {
    return tokenGuard(() => [consoleToken()], () => {
      const advice = clusterAdvice();
      return `the token that the server printed to stderr${advice && `; ${advice}`}`;
    });
  }
  if (access === "open") return openGuard(allowedHosts, cors);
  if (typeof access === "function") return checkGuard(access);
  if (typeof access !== "object" || access === null) {
    // The value is not shown: it may be a token in the wrong place.
    throw new TypeError('access must be "open", { token } or a function');
  }
  const tokens = [access.token].flat();
  if (tokens.length === 0 || tokens.some((token) => typeof token !== "string" || !token.trim())) {
    throw new TypeError('access.token is empty: pass a token, or access: "open"');
  }
  // A token that is read from a file usually ends in a newline, which no header can carry.
  const trimmed = tokens.map((token) => token.trim());
  if (trimmed.some((token) => !/^[ -~]+$/.test(token))) {
    throw new TypeError("access.token has a character that a header cannot carry: use ASCII");
  }
  return tokenGuard(() => trimmed, () => "the server's access.token");
}

function tokenGuard(tokens: () => string[], source: () => string): Guard {
  return ({ requestHeader }) => {
    const expected = tokens();
    const given = /^bearer +(.+)$/i.exec(requestHeader.get("authorization") ?? "")?.[1];
    if (given !== undefined && expected.filter((token) => equal(given, token)).length > 0) return;
    return `${given === undefined ? "this is an admin service" : "the token is wrong"}: ` +
      `send "authorization: Bearer TOKEN" with ${source()}`;
  };
}

/** Takes a time that depends on the length of `given` alone. */
function equal(given: string, secret: string): boolean {
  let difference = given.length ^ secret.length;
  for (let at = 0; at < given.length; at++) {
    difference |= given.charCodeAt(at) ^ secret.charCodeAt(at % secret.length);
  }
  return difference === 0;
}

function checkGuard(check: AccessCheck): Guard {
  return async (context) => {
    try {
      if (await check(context) === true) return undefined;
    } catch {
      // What the app's check throws is not for strangers.
    }
    return "this is an admin service: send the credentials that the server's access check asks for";
  };
}
