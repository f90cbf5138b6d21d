import type { UniversalServerResponse } from "@connectrpc/connect/protocol";
import type { OutgoingHttpHeaders, ServerResponse } from "node:http";
import type { Cors } from "../../protocol/cors.ts";
import type { RequestHead } from "../../protocol/wire.ts";
import { addCorsHeaders } from "./node-cors.ts";
import type { NodeRequest, NodeResponse } from "./node-http.ts";

/** As much of a request as `errorResponse` and `notFoundResponse` read. */
export function headOf(request: NodeRequest): RequestHead {
  const header = new Headers({ "content-type": request.headers["content-type"] ?? "" });
  return { method: request.method ?? "", header };
}

/** Writes an `errorResponse` or a `notFoundResponse`, and drops the request's body. Never rejects. */
export async function writeRefusal(
  request: NodeRequest,
  response: NodeResponse,
  { status, header, body, trailer }: UniversalServerResponse,
  cors?: Cors,
): Promise<void> {
  // With no body, gRPC's status goes in the headers: its trailers-only form.
  const headers: OutgoingHttpHeaders = Object.fromEntries([...header ?? [], ...trailer ?? []]);
  if (cors) addCorsHeaders(cors, request, headers);
  request.resume();
  try {
    if ("stream" in response && body === undefined) {
      response.stream.respond({ ...headers, ":status": status }, { endStream: true });
      return;
    }
    const writer = (response as ServerResponse).writeHead(status, headers);
    for await (const chunk of body ?? []) writer.write(chunk);
    writer.end();
  } catch {
    // The caller has gone.
  }
}
