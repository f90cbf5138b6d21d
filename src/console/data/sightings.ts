/** What the answers so far have told of the processes behind the page's address. */
import { Store } from "./store.ts";

/** The id of a process that does not name itself: an older server's, or another language's. */
export const nameless = "";

/** The ids that have answered, and whose processes are not being read yet. */
export const unread = new Store<ReadonlySet<string>>(new Set());

/** The ids of the processes that are being read. */
export const followed = new Set<string>();

export function sight(id: string): void {
  if (!followed.has(id) && !unread.value.has(id)) unread.set(new Set([...unread.value, id]));
}

/** A sign of a process that the page cannot read, at an address where it can read others. */
export interface Obstacle {
  kind: "refusal" | "proxy error" | "silence";
  /** By the browser's clock. */
  at: number;
}

/** The latest obstacle that was met. */
export const obstacle = new Store<Obstacle | undefined>(undefined);

/** An obstacle that has not been met for this long is taken to be gone. */
const obstacleMs = 60_000;

export function recentObstacle(): Obstacle["kind"] | undefined {
  const { kind, at = 0 } = obstacle.value ?? {};
  return Date.now() - at < obstacleMs ? kind : undefined;
}
