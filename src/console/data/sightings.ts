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

/** An answer that names no process, while others at the same address do. */
export interface Obstacle {
  httpStatus: number;
  /** By the browser's clock. */
  at: number;
}

/** The latest one. It shows that a process refuses the page's token, or that a proxy lacks one. */
export const obstacle = new Store<Obstacle | undefined>(undefined);
