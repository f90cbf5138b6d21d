import type { UniversalHandler, UniversalHandlerFn } from "@connectrpc/connect/protocol";
import { Health } from "../../gen/grpc/health/v1/health_pb.ts";
import { bodyOf } from "../protocol/body.ts";

/** The console's path with its closing slash. Throws for anything but a plain path. */
export function consolePath(path: string = "/_admin/"): string {
  // Fastify reads ":" and "*" in a route as patterns.
  if (typeof path !== "string" || !/^(?=\/)(\/(?!\.\.?(\/|$))[\w.~-]+)*\/?$/.test(path)) {
    throw new TypeError(`console.path must be a path such as "/_admin/", but is "${path}"`);
  }
  return path.replace(/\/?$/, "/");
}

/** Serves the page at `path`, with and without its closing slash. It holds no data, so it is open. */
export function consoleHandlers(path: string): UniversalHandler[] {
  const handle: UniversalHandlerFn = async ({ method }) => {
    if (method !== "GET" && method !== "HEAD") {
      return { status: 405, header: new Headers({ allow: "GET, HEAD" }) };
    }
    const { consolePage } = await import("./console-page.ts");
    const { header, bytes } = consolePage(path);
    return { status: 200, header, body: method === "GET" ? bodyOf(bytes) : undefined };
  };
  return [path, path.slice(0, -1)].filter(Boolean).map((requestPath) =>
    Object.assign(handle.bind(undefined), {
      requestPath,
      allowedMethods: ["GET", "HEAD"],
      protocolNames: [],
      supportedContentType: Object.assign(() => false, { supported: [] }),
      // Adapters expect every handler to name a method. Having no protocol marks this as none.
      service: Health,
      method: Health.method.check,
    })
  );
}
