import type { OutgoingHttpHeaders, ServerResponse } from "node:http";
import type { Cors } from "../../protocol/cors.ts";
import type { NodeRequest, NodeResponse } from "./node-http.ts";

/** Answers the request if it is a preflight, and says whether it was. */
export function answerPreflight(cors: Cors, request: NodeRequest, response: NodeResponse): boolean {
  const answer = cors.preflight(request.method ?? "", (name) => request.headers[name]?.toString());
  if (answer) (response as ServerResponse).writeHead(answer.status, answer.headers).end();
  return answer !== undefined;
}

/** Adds CORS to the headers that are about to be written, and exposes each of them. */
export function addCorsHeaders(
  cors: Cors,
  request: NodeRequest,
  headers: OutgoingHttpHeaders,
): void {
  const added = cors.responseHeaders(request.headers.origin, Object.keys(headers));
  if (headers.vary) added.vary = `${headers.vary}, ${added.vary}`;
  Object.assign(headers, added);
}
