import type { Cors } from "../../protocol/cors.ts";
import type { Fields } from "../../protocol/status.ts";
import type { Exchange } from "./exchange.ts";

/** Answers the request if it is a preflight, and says whether it was. */
export function answerPreflight(cors: Cors, exchange: Exchange): boolean {
  const answer = cors.preflight(exchange.method, (name) => exchange.headers[name]?.toString());
  if (answer) exchange.respond(answer.status, answer.headers);
  return answer !== undefined;
}

/** Adds CORS to the headers that are about to be written, and exposes each of them. */
export function addCorsHeaders(cors: Cors, origin: string | undefined, headers: Fields): void {
  const added = cors.responseHeaders(origin, Object.keys(headers));
  if (headers.vary) added.vary = `${headers.vary}, ${added.vary}`;
  Object.assign(headers, added);
}
