import type { UniversalHandler } from "@connectrpc/connect/protocol";
import { checkRoutePath, plainRoute } from "./plain-route.ts";

/** The console's path with its closing slash. Throws for anything but a plain path. */
export function consolePath(path: string = "/_admin/"): string {
  checkRoutePath("console.path", path, "/_admin/");
  return path.replace(/\/?$/, "/");
}

/** Serves the page at `path`, with and without its closing slash. It holds no data, so it is open. */
export function consoleHandlers(path: string): UniversalHandler[] {
  return [path, path.slice(0, -1)].filter(Boolean).map((requestPath) =>
    plainRoute(requestPath, async ({ header }) => {
      const { consolePage } = await import("./console-page.ts");
      return consolePage(path, header.get("accept-encoding") ?? "");
    })
  );
}
