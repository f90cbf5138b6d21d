import type { BootstrapInfo } from "@grpc/grpc-js-xds/build/src/xds-bootstrap.js";
import { unescape } from "node:querystring";

/**
 * What an xDS client serves, in A71's terms: a channel's target, or "#server". grpc-js has one client
 * for all of them, so they are listed together. Each is read back from the name of its listener, by
 * the bootstrap's templates (A47).
 */
export function scopeOf(listeners: string[], bootstrap: BootstrapInfo | undefined): string {
  const scopes = listeners.flatMap((name) => {
    if (argumentOf(bootstrap?.serverListenerResourceNameTemplate, name)?.match(/:\d+$/)) {
      return "#server";
    }
    const templates = [
      ...Object.entries(bootstrap?.authorities ?? {})
        .map(([authority, config]) => [authority, config.clientListenerResourceNameTemplate]),
      ["", bootstrap?.clientDefaultListenerResourceNameTemplate ?? "%s"],
    ];
    // Where the default template is also an authority's, the shorter target is the usual one.
    const targets = templates.filter(([, template]) => argumentOf(template, name) !== undefined)
      .map(([authority, template]) => `xds://${authority}/${argumentOf(template, name)}`);
    return targets.sort((a, b) => a.length - b.length).slice(0, 1);
  });
  return [...new Set(scopes)].sort().join(",");
}

/** What stands for "%s" in a name that was made from the template. */
function argumentOf(template: string | null | undefined, name: string): string | undefined {
  const [before, after] = template?.split("%s") ?? [];
  if (after === undefined || !name.startsWith(before) || !name.endsWith(after)) return undefined;
  const argument = name.slice(before.length, name.length - after.length);
  return before.startsWith("xdstp:") ? unescape(argument) : argument;
}
