import { Connection } from "./connection.ts";
import type { Dialer } from "./dial.ts";

/** Once all of these are full, a call waits for its turn on the least busy. */
const maxConnections = 16;

/** The connections to one backend. There is one, unless the backend limits its streams. */
export class Backend {
  private readonly connections = new Set<Connection>();
  private closed = false;

  constructor(private readonly dialer: Dialer, private readonly connectTimeoutMs: number) {}

  /** A connection for one more call. Throws if none can be opened. */
  pick(): Connection {
    if (this.closed) throw new Error("the gateway is closed");
    let leastBusy: Connection | undefined;
    let usable = 0;
    for (const connection of this.connections) {
      if (!connection.takesCalls) continue;
      if (connection.load < (connection.capacity ?? Infinity)) return connection;
      if (connection.load < (leastBusy?.load ?? Infinity)) leastBusy = connection;
      usable++;
    }
    if (usable === maxConnections) return leastBusy!;
    const connection = new Connection(this.dialer, this.connectTimeoutMs);
    this.connections.add(connection);
    connection.closed.then(() => this.connections.delete(connection));
    return connection;
  }

  async close(): Promise<void> {
    this.closed = true;
    for (const connection of this.connections) connection.destroy("the gateway is closed");
    await Promise.all([...this.connections].map((connection) => connection.closed));
  }
}
