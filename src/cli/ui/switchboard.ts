import type { IncomingMessage, ServerResponse } from "node:http";
import { instanceHeader } from "../../notation/instance-header.ts";
import type { Fleet } from "../source/fleet.ts";
import type { Source } from "../source/source.ts";

/** Lists the id of every instance, so that the page need not find them one answer at a time. */
const rosterHeader = "connect-admin-instances";

/** Stands before a fleet as a balancer does, but sends a request straight to the process it names. */
export class Switchboard {
  private turn = 0;

  constructor(private readonly fleet: Fleet) {}

  /** A request that names no process goes to each in turn. Undefined if those it names are gone. */
  sourceFor({ headers }: IncomingMessage): Source | undefined {
    this.fleet.keepUp(false);
    const { sources } = this.fleet;
    const wanted = String(headers[instanceHeader] ?? "*").split(",").map((id) => id.trim());
    if (wanted.includes("*")) return sources[this.turn++ % sources.length];
    return sources.find((source) => wanted.includes(headerIdOf(source)));
  }

  /** Sets the headers that say which process answers, and which others there are. */
  introduce(response: ServerResponse, source: Source | undefined): void {
    const { sources } = this.fleet;
    // A process that is alone and has no id of its own stays without one, as at its own address.
    if (sources.length === 1 && sources[0].id === sources[0].label && !sources[0].identity) return;
    if (source) response.setHeader(instanceHeader, headerIdOf(source));
    response.setHeader(rosterHeader, sources.map(headerIdOf).join(","));
  }
}

/** An id may be an address or a file's name, and a header takes neither commas nor all characters. */
function headerIdOf({ id }: Source): string {
  return id.replace(/[^!-+\--~]/g, (char) => `%${char.charCodeAt(0).toString(16)}`);
}
