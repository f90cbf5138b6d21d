/** The options of `adminRoutes` that shape what Insight records and shows. */
export interface InsightOptions {
  /**
   * Shows what handlers and interceptors threw, with stacks. The default is true, but false with
   * `access: "open"`.
   */
  thrownErrors?: boolean;
  /**
   * Ties each outgoing call to the served call that made it, through async context. The default is
   * true where that is cheap: on Node 24 and later, Deno, Bun, and Workers with `nodejs_compat`.
   */
  linkCalls?: boolean;
  /** The app's name and version, shown beside the id, host and pid of the process. */
  instance?: { name?: string; version?: string };
  /** Where the console links a trace, such as `"https://traces.example/{traceId}"`. */
  traceUrl?: string;
}

/** What one mount of Insight shows. */
export interface InsightSettings extends Omit<InsightOptions, "thrownErrors"> {
  thrownErrors: boolean;
  /** The router's `requestPathPrefix`, where its adapter tells it. */
  pathPrefix: string | undefined;
}

/** Applies the defaults. Throws for mistaken options. */
export function insightSettings(
  options: InsightOptions,
  isOpen: boolean,
  pathPrefix?: string,
): InsightSettings {
  const { thrownErrors = !isOpen, linkCalls, instance = {}, traceUrl } = options;
  for (const [name, value] of Object.entries({ thrownErrors, linkCalls })) {
    if (value === undefined || typeof value === "boolean") continue;
    throw new TypeError(`${name} must be true or false, but is ${JSON.stringify(value)}`);
  }
  const isText = (value: unknown): boolean => value === undefined || typeof value === "string";
  if (
    typeof instance !== "object" || !instance || ![instance.name, instance.version].every(isText)
  ) {
    throw new TypeError('instance must hold strings, such as { name: "shop", version: "1.4.0" }');
  }
  if (traceUrl !== undefined && !/^https?:\/\/.*\{traceId\}/i.test(traceUrl)) {
    throw new TypeError(
      'traceUrl must be an http(s) URL with "{traceId}" in it, such as ' +
        '"https://traces.example/{traceId}"',
    );
  }
  return { thrownErrors, linkCalls, instance, traceUrl, pathPrefix };
}
