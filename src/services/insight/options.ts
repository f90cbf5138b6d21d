/** The options of `adminRoutes` that shape what Insight records and shows. */
export interface InsightOptions {
  /**
   * Shows what handlers and interceptors threw, with stacks. The default is true, but false with
   * `access: "open"`.
   */
  thrownErrors?: boolean;
  /**
   * Ties each outgoing call to the served call that made it, through async context. The default is
   * true where that is cheap: on Node 24 and later, and on Deno.
   */
  linkCalls?: boolean;
  /** The app's name and version, shown beside the id, host and pid of the process. */
  instance?: { name?: string; version?: string };
  /** Where the console links a trace, such as `"https://traces.example/{traceId}"`. */
  traceUrl?: string;
}
