import { wakeAll } from "../waiting.ts";

/** Whether a service takes calls. */
export type ServingStatus = "SERVING" | "NOT_SERVING";

/**
 * The statuses that the health service reports. The name `""` stands for the whole server. It and
 * every mounted service are `SERVING` until the app says otherwise.
 */
export interface Health {
  /** Sets a status and tells the watchers. Does nothing after {@linkcode Health.shutdown}. */
  setStatus(service: string, status: ServingStatus): void;
  /** The status, or undefined for a name that is not known. */
  getStatus(service: string): ServingStatus | undefined;
  /** Turns every status to `NOT_SERVING` for good, ends the watches and refuses new ones. */
  shutdown(): void;
}

/** A watcher that falls further behind than this skips ahead. */
const maxChanges = 64;

/** The side of a `Health` that the service reads. */
export class HealthState implements Health {
  readonly statuses: Map<string, ServingStatus> = new Map([["", "SERVING"]]);
  /** The newest changes, numbered from 1. Watchers read them here, and so need no queue each. */
  readonly changes: { number: number; service: string; status: ServingStatus }[] = [];
  readonly waiters: Set<() => void> = new Set();
  isShutDown: boolean = false;

  setStatus(service: string, status: ServingStatus): void {
    if (typeof service !== "string") {
      throw new TypeError(`a service's name must be a string, such as Greeter.typeName`);
    }
    if (status !== "SERVING" && status !== "NOT_SERVING") {
      throw new TypeError(
        `the status of "${service}" must be "SERVING" or "NOT_SERVING", but is ${status}`,
      );
    }
    if (!this.isShutDown) this.change(service, status);
  }

  getStatus(service: string): ServingStatus | undefined {
    return this.statuses.get(service);
  }

  shutdown(): void {
    this.isShutDown = true;
    for (const service of this.statuses.keys()) this.change(service, "NOT_SERVING");
    wakeAll(this.waiters);
  }

  /** Gives a mounted service its default, unless the app has set a status. */
  declare(service: string): void {
    if (this.statuses.has(service)) return;
    this.change(service, this.isShutDown ? "NOT_SERVING" : "SERVING");
  }

  private change(service: string, status: ServingStatus): void {
    if (this.statuses.get(service) === status) return;
    this.statuses.set(service, status);
    this.changes.push({ number: (this.changes.at(-1)?.number ?? 0) + 1, service, status });
    if (this.changes.length > maxChanges) this.changes.shift();
    wakeAll(this.waiters);
  }
}

/**
 * Makes a {@linkcode Health} for the app to set, and to pass to `adminRoutes`.
 *
 * @example
 * ```ts
 * import { createHealth } from "connect-admin";
 *
 * const health = createHealth();
 * health.setStatus("", "NOT_SERVING"); // until the cache is warm
 * ```
 */
export function createHealth(): Health {
  return new HealthState();
}
