import type { IncomingHttpHeaders } from "node:http";
import type { CallerConnection } from "../../observe/connection.ts";
import type { UnroutedRequest } from "../../observe/unknown-path.ts";

/** A request of Node's, for the record of unknown paths. `target` may have a query. */
export function unroutedRequest(
  method: string,
  target: string,
  headers: IncomingHttpHeaders,
  connection: CallerConnection | undefined,
): UnroutedRequest {
  const path = target.split("?", 1)[0];
  return { method, path, header: (name) => headers[name]?.toString(), connection };
}
