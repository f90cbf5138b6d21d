import type { IncomingMessage, ServerResponse } from "node:http";
import { relayHeaders } from "../../inspect/relay-headers.ts";
import { instanceHeader } from "../../notation/instance-header.ts";
import type { Fleet } from "../source/fleet.ts";
import type { Source } from "../source/source.ts";

/** Stands before a fleet as a balancer does, but sends a request straight to the process it names. */
export class Switchboard {
  private turn = 0;

  constructor(private readonly fleet: Fleet) {}

  /** A request that names no process goes to each in turn. Undefined if those it names are gone. */
  sourceFor(request: IncomingMessage): Source | undefined {
    this.fleet.keepUp(false);
    const { sources } = this.fleet;
    const wanted = idsIn(request);
    if (wanted.includes("*")) return sources[this.turn++ % sources.length];
    return sources.find((source) => wanted.includes(headerSafe(source.id)));
  }

  /** Why a request has no source. */
  excuseFor(request: IncomingMessage): string {
    const wanted = idsIn(request);
    const absentee = this.fleet.absentees.find(({ label }) => wanted.includes(headerSafe(label)));
    return absentee?.error.message ?? "that instance has stopped or restarted";
  }

  /** Sets the headers that say which process answers, and which others there are. */
  introduce(response: ServerResponse, source: Source | undefined): void {
    const { sources, absentees } = this.fleet;
    const ids = [...sources.map(({ id }) => id), ...absentees.map(({ label }) => label)];
    // A process that is alone and has no id of its own stays without one, as at its own address.
    if (ids.length === 1 && ids[0] === sources[0]?.label) return;
    if (source) response.setHeader(instanceHeader, headerSafe(source.id));
    response.setHeader(relayHeaders.roster, ids.map(headerSafe).join(","));
  }
}

function idsIn({ headers }: IncomingMessage): string[] {
  return String(headers[instanceHeader] ?? "*").split(",").map((id) => id.trim());
}

/** An id may be an address or a file's name. In the header it must be ASCII, with no comma. */
function headerSafe(id: string): string {
  return id.replace(/[^ -~]|,/g, (char) => `%${char.charCodeAt(0).toString(16)}`);
}
