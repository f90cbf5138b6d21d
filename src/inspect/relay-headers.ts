/** The headers in which the relay of `connect-admin ui` tells the console's page of itself. */
export const relayHeaders = {
  /**
   * The page sends its token only to admin services, so that an app never sees it. For app methods it
   * echoes a second secret, which it finds in this header of each admin answer. A cookie would not do:
   * a browser sends it to every port of the host.
   */
  appKey: "connect-admin-relay",
  /** The address or file that the relay stands for, percent-encoded. */
  target: "connect-admin-target",
  /** When a dump was taken, in milliseconds since the epoch. */
  dumpTime: "connect-admin-dump-time",
  /** Lists every instance, also those that are down, so that the page need not find them one by one. */
  roster: "connect-admin-instances",
} as const;
