import type { Transport } from "@connectrpc/connect";
import type { Instance } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { problemOf } from "../../inspect/reading.ts";
import { CliError, exit } from "../errors.ts";
import { type Census, takeCensus, visitsToSole } from "./census.ts";
import type { Lanes } from "./lanes.ts";
import { pinnedTransports, transportToApp, transportToWhichever } from "./pinned-transport.ts";
import type { Absentee, Attendance, Source } from "./source.ts";

/**
 * How hard to look for processes. A glance takes one connection for each that is known. A search
 * takes as many as finding them all does, and a recount also forgets those that no longer answer.
 */
export type Effort = "glance" | "search" | "recount";

/** One address, and the processes behind it. */
export class Entrance implements Attendance {
  sources: Source[] = [];
  absentees: Absentee[] = [];
  private readonly named = new Map<string, Source>();
  private readonly transportTo: (id: string) => Transport;
  /** Whichever process answers at the address. */
  readonly whichever: Source;

  /** `label` is that of the address, and `target` that of the target which has the address. */
  constructor(private readonly lanes: Lanes, private readonly label: string, target: string) {
    const { lostTrailers, protocol } = lanes.choice;
    this.transportTo = pinnedTransports(lanes);
    this.whichever = {
      id: label,
      label,
      target,
      isOurs: false,
      isDump: false,
      transport: transportToWhichever(lanes),
      appTransport: transportToApp(lanes, label),
      fellBackTo: lostTrailers ? protocol : undefined,
      now: Date.now,
    };
  }

  async look(effort: Effort): Promise<void> {
    const { lanes, named } = this;
    const isGlance = effort === "glance" && this.sources.length > 0;
    if (isGlance && named.size === 0) return;
    const census = isGlance
      ? await takeCensus(lanes, named.size + 1, new Set(named.keys()))
      : await takeCensus(lanes, visitsToSole);
    // While nothing answers, the last known processes stay, so that each can be reported as down.
    if (named.size > 0 && census.named.size + census.nameless.size === 0) return;
    if (effort === "recount") this.forgetAllBut(census);
    for (const [id, identity] of census.named) {
      if (!named.has(id)) named.set(id, this.sourceFor(id, identity));
    }
    for (const source of named.values()) {
      source.label = lanes.crowd > 1 ? processLabel(source) : this.label;
      source.triesPerCall = lanes.isByRequest ? lanes.crowd : undefined;
    }
    this.whichever.isOurs = census.hasOlder;
    // Processes with no id can be kept apart only by a single connection that leads to one of them.
    const isOne = census.nameless.size <= 1 || lanes.dialer.isHttp2 && !lanes.isByRequest;
    this.sources = named.size > 0
      ? [...named.values()].sort(byLabel)
      : isOne
      ? [this.whichever]
      : [];
    if (!isGlance) this.absentees = this.absenteesIn(census);
  }

  close(): void {
    this.lanes.close();
  }

  private forgetAllBut({ named, nameless, obstacle }: Census): void {
    for (const id of [...this.named.keys(), ...this.lanes.ids]) {
      if (named.has(id)) continue;
      this.named.delete(id);
      this.lanes.ids.delete(id);
    }
    if (nameless.size === 0 && obstacle === undefined) this.lanes.marks.clear();
  }

  private sourceFor(id: string, identity: Instance | undefined): Source {
    const [transport, appTransport] = [this.transportTo(id), transportToApp(this.lanes, id)];
    return { ...this.whichever, id, identity, isOurs: true, transport, appTransport };
  }

  private absenteesIn({ named, nameless, obstacle }: Census): Absentee[] {
    const { label, target } = this.whichever;
    const messages: string[] = [];
    if (nameless.size > (named.size > 0 ? 0 : 1)) {
      messages.push(
        `${label} leads to processes that do not name themselves, so they cannot be told apart: ` +
          "upgrade their connect-admin, or list their own addresses",
      );
    }
    if (obstacle && named.size + nameless.size > 0) {
      const said = obstacle.rawMessage.slice(0, 300);
      messages.push(
        problemOf(obstacle) === "refused"
          ? `a process behind ${label} refused the credentials (${said}): give them all one token`
          : `a process behind ${label} does not answer (${said}): look for one that is down or hangs`,
      );
    }
    return messages.map((message) => ({
      label: `another behind ${label}`,
      target,
      error: new CliError(message, exit.unreachable),
    }));
  }
}

function processLabel({ id, identity }: Source): string {
  return identity?.pid ? `${identity.host} pid ${identity.pid}`.trim() : id;
}

function byLabel(a: Source, b: Source): number {
  return a.label.localeCompare(b.label, "en", { numeric: true });
}
